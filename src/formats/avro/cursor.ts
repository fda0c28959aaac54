import { narrow } from '../../engine/column.ts';
import { ValueError } from '../../errors.ts';

export const ENDS_EARLY = new ValueError('the Avro data ends in the middle of a value');

/** Reads Avro's primitives, and throws a ValueError rather than pass the end. */
export class Cursor {
  readonly bytes: Buffer;
  at = 0;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }

  /** Returns where the skipped bytes start. */
  skip(count: number): number {
    if (count < 0) throw new ValueError('the Avro data has a negative length');
    if (count > this.bytes.length - this.at) throw ENDS_EARLY;
    this.at += count;
    return this.at - count;
  }

  long(): number | bigint {
    let value = 0;
    for (let weight = 1; weight < 2 ** 49; weight *= 128) {
      const byte = this.bytes[this.skip(1)];
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
    }
    let wide = BigInt(value);
    for (let shift = 49n; shift < 70n; shift += 7n) {
      const byte = this.bytes[this.skip(1)];
      wide |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return narrow((wide >> 1n) ^ -(wide & 1n));
    }
    throw new ValueError('the Avro data has a number of more than 64 bits');
  }

  count(): number {
    return Number(this.long());
  }

  fixed(length: number): Buffer {
    const start = this.skip(length);
    return this.bytes.subarray(start, this.at);
  }

  sized(): Buffer {
    return this.fixed(this.count());
  }

  /** Calls back for each item of an array or a map. */
  items(each: () => void): void {
    for (let count = this.count(); count !== 0; count = this.count()) {
      // A negative count is followed by the size of its items.
      if (count < 0) this.long();
      for (let left = Math.abs(count); left > 0; left--) each();
    }
  }
}
