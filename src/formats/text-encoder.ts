import type { Batch } from '../engine/batch.ts';
import { type Column, isText, NULL } from '../engine/column.ts';
import { valueToJson } from '../engine/values/json.ts';
import { formatTimestamp } from '../engine/values/timestamp.ts';
import type { Field } from '../plan/types.ts';
import { instantiate, type WasmExports } from '../wasm.ts';
import { PADDING } from './assembly/layout.ts';
import type { EncodedRows, RowEncoder } from './row-encoder.ts';
import { CELL_KINDS } from './row-store.ts';

/** See assembly/encoder.ts. */
interface EncoderExports extends WasmExports {
  configure(columns: number, csvDelimiter: number, csvEscapeFormulas: boolean): void;
  setFrame(index: number, start: number, length: number): void;
  setColumn(column: number, kind: number, places: number, start: number, length: number): void;
  setCells(column: number, flags: number, values: number, ends: number, textBase: number): void;
  encode(count: number, changes: number, rowEnds: number, out: number): number;
}

/** The fixed text around the cells of a row. */
export interface RowTemplate {
  /** What goes before each cell. */
  prefixes: string[];
  /** What goes around a row with this change, or nothing if it is left out. */
  frame(change: number): [opening: string, closing: string] | undefined;
  /** Without it, cells are JSON. */
  csv?: { delimiter: string; escapeFormulas: boolean };
}

/** Copying one cell by itself takes about as long as copying this many bytes in bulk. */
const BYTES_PER_CELL_COPY = 1000;

/** The part of one buffer that a batch's text columns use. */
interface Span {
  start: number;
  end: number;
  /** The longest that the span can be and still be worth copying whole. */
  worth: number;
  address?: number;
}

/** Writes rows as JSON or CSV in WebAssembly, with no string per row or cell. */
export class TextEncoder implements RowEncoder {
  private readonly wasm: EncoderExports;
  private readonly fields: readonly Field[];
  private readonly isCsv: boolean;
  private view = Buffer.alloc(0);
  private columns: Column[] = [];
  /** The next free address while a batch is copied in. */
  private top = 0;

  constructor(fields: readonly Field[], template: RowTemplate) {
    this.fields = fields;
    this.isCsv = template.csv !== undefined;
    const writeCell = (column: number, row: number, out: number): number => this.writeCell(column, row, out);
    this.wasm = instantiate('encoder', { encoder: { writeCell } });
    this.wasm.configure(fields.length, template.csv?.delimiter.charCodeAt(0) ?? 0, !!template.csv?.escapeFormulas);
    fields.forEach(({ type }, index) => {
      const places = type.kind === 'decimal' ? type.scale : 0;
      this.wasm.setColumn(index, CELL_KINDS[type.kind], places, ...this.keepText(template.prefixes[index]));
    });
    for (let change = 0; change < 8; change++) {
      for (const [side, text] of (template.frame(change) ?? []).entries()) {
        this.wasm.setFrame(2 * change + side, ...this.keepText(text));
      }
    }
  }

  encodeRows({ length, columns, changes }: Batch): EncodedRows {
    const { wasm } = this;
    this.columns = columns;
    this.top = wasm.allocate(0);
    const spans = textSpans(columns, length);
    columns.forEach((column, index) => {
      const flags = this.copyIn(column.flags, length);
      if (isText(column.kind)) this.copyText(index, flags, length, spans.get(column.bytes) as Span);
      else wasm.setCells(index, flags, this.copyIn(column.numbers, length), 0, 0);
    });
    const changesAt = changes ? this.copyIn(changes, length) : 0;
    const rowEnds = this.claim(4 * length);
    const start = this.top;
    const end = wasm.encode(length, changesAt, rowEnds, start);
    const { bytes } = this;
    return { bytes, start, end, rowEnds: new Int32Array(bytes.buffer, rowEnds, length) };
  }

  /** Growing the memory empties every view of it. */
  private get bytes(): Buffer {
    if (this.view.length === 0) this.view = Buffer.from(this.wasm.memory.buffer);
    return this.view;
  }

  private keepText(text: string): [start: number, length: number] {
    const start = this.wasm.allocate(Buffer.byteLength(text) + PADDING);
    return [start, this.bytes.write(text, start)];
  }

  private claim(size: number): number {
    const start = this.top;
    this.top = (start + size + 15) & ~15;
    this.wasm.reach(this.top + PADDING);
    return start;
  }

  private copyIn(array: Uint8Array | Int32Array | Float64Array, count: number, first = 0): number {
    const size = Math.min(count * array.BYTES_PER_ELEMENT, array.byteLength);
    const start = this.claim(size);
    this.bytes.set(new Uint8Array(array.buffer, array.byteOffset + first, size), start);
    return start;
  }

  private copyText(index: number, flagsAt: number, length: number, span: Span): void {
    const { flags, bytes, starts, ends } = this.columns[index];
    const startsAt = this.copyIn(starts, length);
    const endsAt = this.copyIn(ends, length);
    if (span.end - span.start <= span.worth) {
      span.address ??= span.end > span.start ? this.copyIn(bytes, span.end - span.start, span.start) : this.top;
      this.wasm.setCells(index, flagsAt, startsAt, endsAt, span.address - span.start);
      return;
    }
    for (let row = 0; row < length; row++) {
      if (flags[row] === NULL) continue;
      const address = this.copyIn(bytes, ends[row] - starts[row], starts[row]);
      this.bytes.writeInt32LE(address, startsAt + 4 * row);
      this.bytes.writeInt32LE(address + ends[row] - starts[row], endsAt + 4 * row);
    }
    this.wasm.setCells(index, flagsAt, startsAt, endsAt, 0);
  }

  private writeCell(column: number, row: number, out: number): number {
    const value = this.columns[column].get(row);
    const { type } = this.fields[column];
    const text = this.isCsv && type.kind === 'timestamp' ? formatTimestamp(value as number) : valueToJson(value, type);
    const { bytes } = this;
    for (let index = 0; index < text.length; index++) bytes[out + index] = text.charCodeAt(index);
    return out + text.length;
  }
}

/** Decoded columns all point into one chunk, which is then copied once. */
function textSpans(columns: Column[], length: number): Map<Buffer, Span> {
  const spans = new Map<Buffer, Span>();
  for (const { kind, flags, bytes, starts, ends } of columns) {
    if (!isText(kind)) continue;
    let { start, end, worth } = spans.get(bytes) ?? { start: bytes.length, end: 0, worth: 0 };
    for (let row = 0; row < length; row++) {
      if (flags[row] === NULL) continue;
      if (starts[row] < start) start = starts[row];
      if (ends[row] > end) end = ends[row];
      worth += ends[row] - starts[row] + BYTES_PER_CELL_COPY;
    }
    spans.set(bytes, { start, end, worth });
  }
  return spans;
}
