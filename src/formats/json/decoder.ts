import { isUtf8 } from 'node:buffer';
import type { Chunk, DecodedRows, Decoder } from '../../engine/codec.ts';
import { ValueError } from '../../errors.ts';
import type { SourceField } from '../../plan/plan.ts';
import { RUN_ROWS } from '../assembly/layout.ts';
import { asBuffer, LINE_FEED } from '../bytes.ts';
import type { MessageDecoder, Messages } from '../messages.ts';
import { missingColumn } from '../missing-column.ts';
import { RowStore } from '../row-store.ts';
import { RecordReader } from './record-reader.ts';

/** Room for the undeclared keys that the fast path learns, and for each declared one besides its name. */
const LEARNED_KEY_BYTES = 256 * 1024;
const DECLARED_KEY_BYTES = 256;
const MOST_SAMPLES = 100;
/** Text is copied, checked and decoded in slices that stay in a core's own cache meanwhile. */
const SLICE_BYTES = 256 << 10;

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
    const bytes = asBuffer(chunk.bytes);
    let line = consumed;
    for (let start = 0; start < bytes.length; ) {
      const end = bytes.indexOf(LINE_FEED, start + SLICE_BYTES) + 1 || bytes.length;
      line = this.decodeLines(bytes.subarray(start, end), line, emit);
      start = end;
    }
    return line;
  }

  private decodeLines(bytes: Uint8Array, consumed: number, emit: (rows: DecodedRows) => void): number {
    const { store } = this;
    const { wasm } = store;
    let at = store.load(bytes, bytes.length * this.rewrites);
    const stop = at + bytes.length;
    const checkUtf8 = !isUtf8(store.bytes.subarray(at, stop));
    let line = consumed;
    while (at < stop) {
      store.beginRun();
      const length = wasm.decodeLines(this.root, at, stop, line, checkUtf8);
      at = wasm.stoppedAt.value;
      line += wasm.linesTaken.value;
      emit(this.endRun(length));
    }
    return line;
  }

  decodeMessages(bytes: Uint8Array, messages: Messages, emit: (rows: DecodedRows) => void): void {
    const { store } = this;
    const base = store.load(bytes, bytes.length * this.rewrites);
    const { offsets, starts, ends } = store;
    for (let first = 0; first < messages.count; first += RUN_ROWS) {
      const count = Math.min(RUN_ROWS, messages.count - first);
      for (let index = 0; index < count; index++) {
        offsets[index] = first + index;
        starts[index] = base + messages.starts[first + index];
        ends[index] = base + messages.ends[first + index];
      }
      store.beginRun();
      emit(this.endRun(store.wasm.decodeMessages(this.root, count)));
    }
  }

  warnings(): string[] {
    if (this.reader.names.size === 0) return [];
    const missing = this.fields.filter((_, index) => !this.appeared(index));
    return missing.map((field) => missingColumn(field, this.reader.names, this.fields));
  }

  private appeared(column: number): boolean {
    return this.reader.seen[column] || this.store.wasm.wasSeen(this.keys[column]) !== 0;
  }

  private endRun(length: number): DecodedRows {
    const { store } = this;
    // While a column is missing, the slow path reads a row of each run to learn which names there are.
    if (length > 0 && this.samples < MOST_SAMPLES && this.fields.some((_, index) => !this.appeared(index))) {
      this.samples++;
      if (store.ends[0] - store.starts[0] < 65_536)
        this.reader.read(store.bytes.subarray(store.starts[0], store.ends[0]));
    }
    return store.endRun(length);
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
