import { crc32 } from 'node:zlib';
import { WeirError } from '../../errors.ts';
import { isWhitespace, LINE_FEED } from '../../formats/bytes.ts';
import { type Cut, type Cutter, cutLines } from '../../formats/cutter.ts';
import type { Refusal } from '../../formats/index.ts';
import { cutDocuments, isDocuments, isJson } from '../../formats/json/documents.ts';
import { MAX_ROW_BYTES, TOO_LARGE } from '../../formats/limits.ts';
import type { Json } from '../../json.ts';
import type { SourcePlan } from '../../plan/plan.ts';
import type { ReadLimits, ReadResult } from '../connector.ts';
import { changedFile, type InputFile, readRange, type Scanner } from './input.ts';
import { openText, type Text } from './text.ts';

/** Stored in checkpoints. */
type TextPosition = {
  /** In the text as UTF-8. */
  offset: number;
  /** Checksums of the first and of the last bytes read, by which a replaced file shows. */
  head: number;
  tail: number;
  carry?: number;
  documents?: boolean;
  /** What is left of a line that has been dealt with: all of one that was too long, or just its line break. */
  skip?: 'line' | 'break';
};

interface Layout {
  cut: Cutter;
  context?: Json;
}

const START: TextPosition = { offset: 0, head: 0, tail: 0 };
const CHECKED_BYTES = 1024;
/** The layout is judged from the first of these that is enough. */
const SAMPLE_BYTES = { json: [4096, 1024 * 1024], csv: [65_536, 1024 * 1024] };
const GUESSED_ROW_BYTES = 512;
/** How much of the end of a range is searched for a line feed. */
const RANGE_END_BYTES = 16 << 10;

/** One buffer for all the files of a source, which reads one at a time. */
export class ReadBuffer {
  private bytes = Buffer.alloc(0);

  take(length: number): Buffer {
    if (this.bytes.length < length) this.bytes = Buffer.allocUnsafeSlow(length);
    return this.bytes.subarray(0, length);
  }
}

/** Cuts a file of JSON or CSV into chunks of whole records. */
export class TextScanner implements Scanner {
  private readonly file: InputFile;
  private readonly plan: SourcePlan;
  private readonly buffer: ReadBuffer;
  private text: Text | undefined;
  private layout: Layout | undefined;

  constructor(file: InputFile, plan: SourcePlan, buffer: ReadBuffer) {
    this.file = file;
    this.plan = plan;
    this.buffer = buffer;
  }

  get heldBytes(): number {
    return this.text?.heldBytes ?? 0;
  }

  async scan(stored: Json | undefined, limits: ReadLimits, size: number): Promise<ReadResult> {
    const position = (stored as TextPosition | undefined) ?? START;
    const noRows: ReadResult = { kind: this.plan.bounded ? 'finished' : 'caught-up' };
    if (!this.layout) await this.open(position);
    const { text, layout } = this;
    if (!text || !layout) return noRows;

    const range = layout.cut === cutLines && (await this.cutRange(text, position, limits, size));
    if (range) return range;

    const behind = Math.min(position.offset, CHECKED_BYTES);
    let wanted = Math.max(1, Math.min(limits.maxBytes, (limits.maxRows + 1) * GUESSED_ROW_BYTES, MAX_ROW_BYTES));
    for (; ; wanted = Math.min(4 * wanted, MAX_ROW_BYTES + 1)) {
      const lent = limits.buffer?.subarray(0, behind + wanted);
      const window = lent?.length === behind + wanted ? lent : this.buffer.take(behind + wanted);
      const filled = await text.read(window, position.offset - behind);
      if (filled < behind) throw changedFile('shrank');
      if (crc32(window.subarray(0, behind)) !== position.tail) throw changedFile('was replaced');
      const atEnd = filled < window.length;
      const unread = window.subarray(behind, filled);
      const { length, rewritten, rows, carry, skip, context } = this.cut(layout, unread, atEnd, limits, position);
      if (length === 0 && atEnd) return noRows;
      if (length === 0) continue;

      const end = behind + length;
      const offset = position.offset + length;
      const head =
        position.offset < CHECKED_BYTES ? crc32(window.subarray(0, Math.min(end, CHECKED_BYTES))) : position.head;
      const tail = crc32(window.subarray(Math.max(0, end - CHECKED_BYTES), end));
      const done = atEnd && end === filled ? size : Math.min(size, text.fileOffset(offset));
      text.release(offset - CHECKED_BYTES);
      return {
        kind: 'rows',
        chunk: { bytes: rewritten ?? unread.subarray(0, length), context: context ?? layout.context },
        position: { offset, head, tail, carry, skip, documents: layout.cut === cutDocuments || undefined },
        rows,
        progress: { done, left: size - done },
      };
    }
  }

  close(): void {
    this.text?.close();
  }

  /** The middle of a large file is cut by its last line feed alone. A followed file might be gone before it is read. */
  private async cutRange(
    text: Text,
    position: TextPosition,
    limits: ReadLimits,
    size: number,
  ): Promise<ReadResult | undefined> {
    const { maxRangeBytes = 0, maxRows } = limits;
    const most = Math.min(maxRangeBytes, MAX_ROW_BYTES, size - text.fileOffset(position.offset));
    const isPlain = this.plan.bounded && maxRows === Number.POSITIVE_INFINITY && !position.skip;
    if (!text.range || !isPlain || position.offset < CHECKED_BYTES || most <= RANGE_END_BYTES) return undefined;
    const window = this.buffer.take(RANGE_END_BYTES);
    const behind = window.subarray(0, CHECKED_BYTES);
    await text.read(behind, position.offset - CHECKED_BYTES);
    if (crc32(behind) !== position.tail) throw changedFile('was replaced');
    const windowAt = position.offset + most - window.length;
    const end = window.subarray(0, await text.read(window, windowAt)).lastIndexOf(LINE_FEED) + 1;
    if (end < CHECKED_BYTES) return undefined;
    const offset = windowAt + end;
    const done = text.fileOffset(offset);
    return {
      kind: 'rows',
      chunk: { bytes: window.subarray(0, 0) },
      range: text.range(position.offset, offset - position.offset),
      position: { offset, head: position.head, tail: crc32(window.subarray(end - CHECKED_BYTES, end)) },
      progress: { done, left: size - done },
    };
  }

  private cut(
    layout: Layout,
    unread: Buffer,
    atEnd: boolean,
    { maxRows }: ReadLimits,
    { skip, carry }: TextPosition,
  ): Cut & Pick<TextPosition, 'skip'> & { context?: Refusal } {
    if (skip && (skip === 'line' || isWhitespace(unread[0]))) {
      const end = skip === 'line' ? unread.indexOf(LINE_FEED) + 1 : Number(unread[0] === LINE_FEED);
      const length = end || (skip === 'line' ? unread.length : 1);
      return { length, rewritten: unread.subarray(0, 0), rows: 0, carry, skip: end > 0 ? undefined : skip };
    }
    const cut = layout.cut(unread, atEnd && this.plan.bounded, maxRows, carry ?? 0);
    // The cutter's own buffer is shared with other sources.
    if (cut.length > 0) return cut.rewritten ? { ...cut, rewritten: Buffer.from(cut.rewritten) } : cut;
    if (unread.length > MAX_ROW_BYTES) {
      if (layout.cut === cutDocuments) throw new WeirError('needs-person', `${TOO_LARGE}, or a bracket never closes`);
      const length = unread.indexOf(LINE_FEED) + 1;
      const refusal = { rewritten: unread.subarray(0, CHECKED_BYTES), rows: 1, carry, context: { refused: TOO_LARGE } };
      return length > 0 ? { ...refusal, length } : { ...refusal, length: unread.length, skip: 'line' };
    }
    // In a followed file, a last line without its line feed may be half written, unless it is a whole object.
    const last = atEnd && layout.cut === cutLines ? unread.toString().trimEnd() : '';
    return last.endsWith('}') && isJson(last) ? { length: unread.length, rows: 1, skip: 'break' } : cut;
  }

  private async open(position: TextPosition): Promise<void> {
    const { spec, bounded } = this.plan;
    this.close();
    const text = await openText(this.file, spec.encoding, !bounded);
    this.text = text;
    if (position.offset > 0) {
      const length = Math.min(position.offset, CHECKED_BYTES);
      const head = text && (await readRange(text, 0, length));
      if (head?.length !== length) throw changedFile('shrank');
      if (crc32(head) !== position.head) throw changedFile('was replaced');
    }
    if (!text) return;
    const sizes = SAMPLE_BYTES[spec.format === 'csv' ? 'csv' : 'json'];
    for (const size of sizes) {
      const head = await readRange(text, 0, size);
      const isWhole = head.length < size;
      this.layout = await this.sniff(head, isWhole ? bounded : size === sizes.at(-1), position);
      if (this.layout || isWhole) return;
    }
    throw new WeirError('needs-person', 'there is no line of CSV in the first MiB of the file');
  }

  private async sniff(head: Buffer, last: boolean, position: TextPosition): Promise<Layout | undefined> {
    const { spec, fields } = this.plan;
    if (spec.format !== 'csv') {
      const documents = position.offset > 0 ? position.documents === true : isDocuments(head, last);
      return documents === undefined ? undefined : { cut: documents ? cutDocuments : cutLines };
    }
    const [{ sniffDialect }, { csvCutter }] = await Promise.all([
      import('../../formats/csv/dialect.ts'),
      import('../../formats/csv/cutter.ts'),
    ]);
    const dialect = sniffDialect(head, last, fields, spec.csv ?? { header: true });
    return dialect && { cut: csvCutter(dialect), context: dialect };
  }
}
