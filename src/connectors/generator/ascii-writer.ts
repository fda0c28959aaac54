/** Text that is encoded once and written often. It can be read a word past its end. */
export interface Piece {
  view: DataView;
  length: number;
}

export function piece(text: string): Piece {
  return { view: new DataView(Uint8Array.from(Buffer.from(`${text}    `, 'latin1')).buffer), length: text.length };
}

/** The text of each number from 0000 to 9999, as a word. */
const FOUR_DIGITS = Int32Array.from({ length: 10_000 }, (_, value) => {
  const digit = (place: number): number => Math.floor(value / place) % 10;
  return 0x3030_3030 + (digit(1000) | (digit(100) << 8) | (digit(10) << 16) | (digit(1) << 24));
});

/** Writes into a buffer that has room, a word at a time. Building a string for each row would take three times as long. */
export class AsciiWriter {
  readonly bytes: Buffer;
  length = 0;
  private readonly view: DataView;

  constructor(capacity: number) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = new DataView(this.bytes.buffer);
  }

  text({ view: from, length: all }: Piece, start = 0, length = all): this {
    const { view, length: at } = this;
    for (let done = 0; done < length; done += 4) view.setInt32(at + done, from.getInt32(start + done, true), true);
    this.length = at + length;
    return this;
  }

  /** A safe integer that is not negative. */
  integer(value: number): this {
    if (value < 1e8) return this.smallInteger(value | 0);
    const high = Math.floor(value / 1e8) | 0;
    const low = (value - 1e8 * high) | 0;
    return this.smallInteger(high)
      .fourDigits((low / 10_000) | 0)
      .fourDigits(low % 10_000);
  }

  fourDigits(value: number): this {
    this.view.setInt32(this.length, FOUR_DIGITS[value], true);
    this.length += 4;
    return this;
  }

  private smallInteger(value: number): this {
    const lead = value < 10_000 ? value : (value / 10_000) | 0;
    const digits = lead < 100 ? (lead < 10 ? 1 : 2) : lead < 1000 ? 3 : 4;
    this.view.setInt32(this.length, FOUR_DIGITS[lead] >> (32 - 8 * digits), true);
    this.length += digits;
    return value < 10_000 ? this : this.fourDigits(value % 10_000);
  }
}
