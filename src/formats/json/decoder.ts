import { isUtf8 } from 'node:buffer';
import { copyBytes } from '../../copy.ts';
import type { Chunk, DecodedRows, Decoder, Extent } from '../../engine/codec.ts';
import { ValueError } from '../../errors.ts';
import type { SourceField } from '../../plan/plan.ts';
import { RUN_ROWS } from '../assembly/layout.ts';
import { asBuffer, extentOf, LINE_FEED } from '../bytes.ts';
import type { MessageDecoder, Messages } from '../messages.ts';
import { missingColumn } from '../missing-column.ts';
import { RowStore, rawText } from '../row-store.ts';
import { RecordReader } from './record-reader.ts';

/** Room for the undeclared keys that the fast path learns, and for each declared one besides its name. */
const LEARNED_KEY_BYTES = 256 * 1024;
const DECLARED_KEY_BYTES = 256;
const MOST_SAMPLES = 100;
/** Text is fetched, checked and decoded in slices that stay in a core's own cache meanwhile. */
const SLICE_BYTES = 128 << 10;
/** A run ends when its cells hold this much text. */
const RUN_TEXT_BYTES = 512 << 10;

/** How far a chunk has been decoded. */
interface Place {
  input: Extent;
  at: number;
  line: number;
}

/** Decodes JSON objects in WebAssembly. Cells and records that it does not take go to the RecordReader. */
export class JsonDecoder implements Decoder, MessageDecoder {
  private readonly fields: readonly SourceField[];
  private readonly store: RowStore;
  private readonly reader: RecordReader;
  private readonly root: number;
  private readonly keys: number[];
  /** How many times over a chunk's text can be rewritten. */
  private readonly rewrites: number;
  private samples = 0;

  constructor(fields: readonly SourceField[]) {
    this.fields = fields;
    this.reader = new RecordReader(fields);
    this.store = new RowStore(fields, {
      convertCell: (column, row, start, end) => this.convertCell(column, row, start, end),
      convertRecord: (row, start, end, offset) => this.convertRecord(row, start, end, offset),
    });
    const { wasm, addresses } = this.store;
    const names = fields.flatMap(({ path }) => path);
    const declaredBytes = names.reduce((sum, name) => sum + DECLARED_KEY_BYTES + Buffer.byteLength(name), 0);
    this.root = wasm.startKeys(LEARNED_KEY_BYTES + declaredBytes);
    this.keys = fields.map(({ path }, index) => {
      const key = path.reduce((parent, name) => {
        const bytes = Buffer.from(name);
        return wasm.addKey(parent, this.store.load(bytes, 0), bytes.length);
      }, this.root);
      wasm.readKeyInto(key, addresses[index]);
      return key;
    });
    this.rewrites = Math.max(1, ...fields.map(({ path }) => fields.filter((field) => leadsTo(field, path)).length));
  }

  decode(chunk: Chunk, consumed: number, emit: (rows: DecodedRows) => void): number {
    const { store } = this;
    const input = chunk.extent ?? extentOf(chunk.bytes);
    const recordAt = (row: number): Buffer => {
      const record = Buffer.allocUnsafe(store.ends[row] - store.starts[row]);
      input.read(record, store.starts[row]);
      return record;
    };
    const place = { input, at: 0, line: consumed };
    for (let sliceBytes = SLICE_BYTES; place.at < input.length; ) {
      const start = place.at;
      const length = this.decodeRun(place, sliceBytes);
      this.sample(length, recordAt);
      const rows = store.endRun(length, (row) => rawText(recordAt(row)));
      if (place.at > start) emit(rows);
      sliceBytes = place.at > start ? SLICE_BYTES : Math.min(4 * sliceBytes, input.length - start);
    }
    return place.line;
  }

  /** Decodes slice after slice into one run, up to a line that is longer than a slice. Returns the number of rows. */
  private decodeRun(place: Place, sliceBytes: number): number {
    const { store } = this;
    const { wasm } = store;
    const { input } = place;
    const base = store.reserve(sliceBytes, RUN_TEXT_BYTES + sliceBytes * this.rewrites);
    const lastLine = place.line + RUN_ROWS;
    let rows = 0;
    store.beginRun();
    while (place.line < lastLine) {
      const slice = store.bytes.subarray(base, base + Math.min(sliceBytes, input.length - place.at));
      input.read(slice, place.at);
      const length = place.at + slice.length === input.length ? slice.length : slice.lastIndexOf(LINE_FEED) + 1;
      if (length === 0) break;
      store.bytes[base + length] = LINE_FEED;
      const checkUtf8 = !isUtf8(slice.subarray(0, length));
      const origin = base - place.at;
      const before = rows;
      rows = wasm.decodeLines(
        this.root,
        base,
        base + length,
        origin,
        place.line,
        lastLine - place.line,
        rows,
        checkUtf8,
      );
      place.at = wasm.stoppedAt.value - origin;
      place.line += wasm.linesTaken.value;
      if (store.keepTexts(before, rows) >= RUN_TEXT_BYTES || place.at >= input.length) break;
    }
    return rows;
  }

  decodeMessages(bytes: Uint8Array, messages: Messages, emit: (rows: DecodedRows) => void): void {
    const { store } = this;
    const input = asBuffer(bytes);
    const recordAt = (row: number): Buffer => input.subarray(store.starts[row], store.ends[row]);
    for (let next = 0; next < messages.count; ) {
      const sliceBytes = Math.max(SLICE_BYTES, messages.ends[next] - messages.starts[next]);
      const base = store.reserve(sliceBytes, RUN_TEXT_BYTES + sliceBytes * this.rewrites);
      const last = Math.min(messages.count, next + RUN_ROWS);
      let rows = 0;
      store.beginRun();
      for (let textBytes = 0; next < last && textBytes < RUN_TEXT_BYTES; ) {
        const count = this.listSlice(messages, next, last, sliceBytes, rows);
        if (count === 0) break;
        const start = messages.starts[next];
        next += count;
        copyBytes(input.subarray(start, messages.ends[next - 1]), store.bytes, base);
        const before = rows;
        rows = store.wasm.decodeMessages(this.root, base - start, rows, rows + count);
        textBytes = store.keepTexts(before, rows);
      }
      this.sample(rows, recordAt);
      emit(store.endRun(rows, (row) => rawText(recordAt(row))));
    }
  }

  /** Lists, from `row` on, the messages from `first` on that follow each other within one slice. Returns how many. */
  private listSlice(messages: Messages, first: number, last: number, sliceBytes: number, row: number): number {
    const { offsets, starts, ends } = this.store;
    const limit = messages.starts[first] + sliceBytes;
    let index = first;
    for (let end = 0; index < last && messages.starts[index] >= end && messages.ends[index] <= limit; index++, row++) {
      offsets[row] = index;
      starts[row] = messages.starts[index];
      ends[row] = end = messages.ends[index];
    }
    return index - first;
  }

  warnings(): string[] {
    if (this.reader.names.size === 0) return [];
    const missing = this.fields.filter((_, index) => !this.appeared(index));
    return missing.map((field) => missingColumn(field, this.reader.names, this.fields));
  }

  private appeared(column: number): boolean {
    return this.reader.seen[column] || this.store.wasm.wasSeen(this.keys[column]) !== 0;
  }

  /** While a column is missing, the slow path reads a row of each run to learn which names there are. */
  private sample(rows: number, recordAt: (row: number) => Buffer): void {
    if (rows === 0 || this.samples >= MOST_SAMPLES || this.fields.every((_, index) => this.appeared(index))) return;
    this.samples++;
    if (this.store.ends[0] - this.store.starts[0] < 65_536) this.reader.read(recordAt(0));
  }

  private convertCell(column: number, row: number, start: number, end: number): boolean {
    const { store } = this;
    try {
      store.set(column, row, this.reader.parsers[column](store.bytes.toString('utf8', start, end)));
      return true;
    } catch (error) {
      // The record goes to `convertRecord` next, which says what is wrong with it.
      if (error instanceof ValueError) return false;
      throw error;
    }
  }

  private convertRecord(row: number, start: number, end: number, offset: number): boolean {
    const { store } = this;
    try {
      const values = this.reader.read(store.bytes.subarray(start, end));
      for (let column = 0; column < values.length; column++) store.set(column, row, values[column]);
      return true;
    } catch (error) {
      store.reject(row, start, end, offset, error);
      return false;
    }
  }
}

/** Whether a column reads the field at `path` or one around it. */
function leadsTo(field: SourceField, path: string[]): boolean {
  return field.path.every((key, depth) => key === path[depth]);
}
