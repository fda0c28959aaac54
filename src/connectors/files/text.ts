import { messageOf, WeirError } from '../../errors.ts';
import { CARRIAGE_RETURN, LINE_FEED } from '../../formats/bytes.ts';
import { type Compression, type Decompressor, detectCompression, openDecompressor } from '../../formats/compression.ts';
import { detectEncoding, type Encoding, transcoder } from '../../formats/encoding.ts';
import { type InputFile, readRange } from './input.ts';

/** A file as UTF-8 with line feeds, however it is compressed and encoded. */
export interface Text extends Pick<InputFile, 'read' | 'range' | 'close'> {
  /** No later read starts before this position, or else it is slow. */
  release(position: number): void;
  /** About how much of the file itself lies before a position that has just been read. */
  fileOffset(position: number): number;
  readonly heldBytes: number;
}

const SAMPLE_BYTES = 4096;

const NOT_TEXT: [RegExp, string][] = [
  [/^PAR1/, 'is Parquet; set format: parquet'],
  [/^Obj\cA/, 'is Avro; set format: avro'],
  [/^PK\cC\cD/, 'is a zip archive or an Excel workbook; unpack it, or save it as CSV'],
  [/^\xd0\xcf\cQ\xe0/, 'is an Excel workbook; save it as CSV'],
  [/^(BZh\d1AY|\xfd7zXZ|\cD"M\cX)/, 'is compressed with bzip2, xz or lz4; use gzip or zstd'],
];

/** Undefined while a file that may still grow is too short to tell how it is written. */
export async function openText(
  file: InputFile,
  setting: Encoding | undefined,
  grows: boolean,
): Promise<Text | undefined> {
  let head = await readRange(file, 0, SAMPLE_BYTES);
  const compression = detectCompression(head);
  if (compression) {
    const unpacked = new ConvertedText(file, compression, grows, () => (piece) => piece);
    head = await readRange(unpacked, 0, SAMPLE_BYTES).finally(() => unpacked.close());
  }
  if (grows && head.length < 4) return undefined;
  const problem = NOT_TEXT.find(([magic]) => magic.test(head.toString('latin1', 0, 8)));
  if (problem) throw new WeirError('needs-person', `the file ${problem[1]}`);

  const { encoding, markBytes } = detectEncoding(head, setting);
  const toUtf8 = (): ((piece: Buffer) => Buffer) => (encoding === 'utf-8' ? (piece) => piece : transcoder(encoding));
  const onlyReturns = endsLinesWithReturns(toUtf8()(head.subarray(markBytes)));
  if (!compression && encoding === 'utf-8' && !onlyReturns) {
    const { range } = file;
    return {
      range: range && ((start, length) => range(start + markBytes, length)),
      read: (into, position) => file.read(into, position + markBytes),
      fileOffset: (position) => position + markBytes,
      release: () => {},
      close: () => {},
      heldBytes: 0,
    };
  }
  return new ConvertedText(file, compression, grows, () => {
    const convert = toUtf8();
    let skip = markBytes;
    return (piece) => {
      const text = convert(piece.subarray(skip));
      skip = Math.max(0, skip - piece.length);
      return onlyReturns ? (text.map((byte) => (byte === CARRIAGE_RETURN ? LINE_FEED : byte)) as Buffer) : text;
    };
  });
}

/** As the Macintosh formats of Excel do. */
function endsLinesWithReturns(sample: Buffer): boolean {
  if (!sample.includes(CARRIAGE_RETURN)) return false;
  const text = sample.toString('latin1');
  return text.split(/\r(?=[^\r\n])/).length > text.split('\n').length;
}

/** Can only move forwards. To go back, it starts again. */
class ConvertedText implements Text {
  private readonly file: InputFile;
  private readonly compression: Compression | undefined;
  private readonly grows: boolean;
  private readonly newConverter: () => (piece: Buffer) => Buffer;
  private convert: ((piece: Buffer) => Buffer) | undefined;
  private decompressor: Decompressor | undefined;
  private fileAt = 0;
  private ended = false;
  /** The text at hand, from position `start` to `end`. */
  private pieces: Buffer[] = [];
  private start = 0;
  private end = 0;

  constructor(
    file: InputFile,
    compression: Compression | undefined,
    grows: boolean,
    newConverter: () => (piece: Buffer) => Buffer,
  ) {
    this.file = file;
    this.compression = compression;
    this.grows = grows;
    this.newConverter = newConverter;
  }

  get heldBytes(): number {
    return this.end - this.start + (this.decompressor?.heldBytes ?? 0);
  }

  async read(into: Buffer, position: number): Promise<number> {
    if (!this.convert || position < this.start) await this.restart();
    do this.release(position);
    while (this.end < position + into.length && (await this.advance()));
    let filled = 0;
    let at = this.start;
    for (const piece of this.pieces) {
      if (filled < into.length && at + piece.length > position)
        filled += piece.copy(into, filled, Math.max(0, position - at));
      at += piece.length;
    }
    return filled;
  }

  release(position: number): void {
    while (this.pieces.length > 0 && this.start + this.pieces[0].length <= position) {
      this.start += (this.pieces.shift() as Buffer).length;
    }
  }

  fileOffset(position: number): number {
    return Math.floor((this.fileAt * position) / Math.max(1, this.end));
  }

  close(): void {
    this.decompressor?.close();
  }

  private async restart(): Promise<void> {
    this.close();
    this.decompressor = this.compression && (await openDecompressor(this.compression));
    this.convert = this.newConverter();
    [this.fileAt, this.start, this.end, this.ended, this.pieces] = [0, 0, 0, false, []];
  }

  /** False at the end of the file. */
  private async advance(): Promise<boolean> {
    if (this.ended) return false;
    const { decompressor } = this;
    const piece = await readRange(this.file, this.fileAt, decompressor?.pieceBytes ?? 65_536);
    if (piece.length === 0 && this.grows) return false;
    this.fileAt += piece.length;
    this.ended = piece.length === 0;
    let output: Uint8Array[] = [piece];
    try {
      if (decompressor) output = await (this.ended ? decompressor.end() : decompressor.push(piece));
    } catch (error) {
      throw new WeirError('needs-person', `the ${this.compression} data is damaged or cut short: ${messageOf(error)}`);
    }
    const text = this.convert?.(Buffer.concat(output)) as Buffer;
    if (text.length > 0) this.pieces.push(text);
    this.end += text.length;
    return true;
  }
}
