import { isUtf8 } from 'node:buffer';
import type { Chunk, DecodedRows, Decoder } from '../../engine/codec.ts';
import { isText, type Value } from '../../engine/column.ts';
import { messageOf, ValueError } from '../../errors.ts';
import type { SourceField } from '../../plan/plan.ts';
import { MAX_CELLS, RUN_ROWS } from '../assembly/layout.ts';
import { SPACE } from '../bytes.ts';
import { type CellParser, cellParser, columnError } from '../cell-parser.ts';
import { NOT_UTF8 } from '../encoding.ts';
import { checkNesting, compactJson } from '../json/members.ts';
import type { MessageDecoder, Messages } from '../messages.ts';
import { missingColumn } from '../missing-column.ts';
import { RowStore } from '../row-store.ts';
import type { CsvOptions, Dialect } from './dialect.ts';
import { plainNumber } from './numbers.ts';
import { CsvSplitter, ESCAPED, PLAIN } from './splitter.ts';

/** What means NULL in a column that does not hold text, unless `csv.nullValues` is set. */
export const USUAL_NULLS = new Set(['na', 'n/a', '#n/a', 'null', 'none', 'nan', '\\n']);
/** In a text column these may be NULL or real text, such as Namibia's code. */
const DOUBTFUL_TEXTS = ['NA', 'N/A', 'NULL', '\\N'].map((text) => Buffer.from(text));
const MOST_WARNINGS = 100;
const POINT = 0x2e;
const SEMICOLON = 0x3b;

export class CsvDecoder implements Decoder, MessageDecoder {
  private readonly fields: readonly SourceField[];
  private readonly store: RowStore;
  private readonly splitter = new CsvSplitter();
  private readonly parsers: CellParser[];
  private readonly nullValues: Buffer[] | undefined;
  /** For records that have no header: each column reads the cell at its own position. */
  private readonly positional: Dialect;
  private readonly warned = new Map<string, string>();
  private dialect: Dialect;
  private checkUtf8 = false;
  /** Semicolons usually go with decimal commas, so until the mark is known, `1.000` may well be a thousand. */
  private doubtsPoint = false;
  /** Whether WebAssembly may try a column's cells first. */
  private fast: boolean[] = [];

  constructor(fields: readonly SourceField[], options: CsvOptions) {
    this.fields = fields;
    this.store = new RowStore(fields);
    this.nullValues = options.nullValues?.map((text) => Buffer.from(text));
    const plain = (text: string): string => plainNumber(text, this.dialect.decimal, this.doubtsPoint);
    this.parsers = fields.map((field) => cellParser(field, isNumeric(field) ? plain : undefined));
    this.positional = {
      delimiter: (options.delimiter ?? ',').charCodeAt(0),
      cells: fields.map((_, index) => index),
      width: fields.length,
      header: [],
      headerLines: 0,
      padded: false,
      allQuoted: false,
      decimal: options.decimal,
    };
    this.dialect = this.positional;
  }

  decode({ bytes, context }: Chunk, consumed: number, emit: (rows: DecodedRows) => void): number {
    const { store, splitter } = this;
    let at = this.load(bytes, (context as Dialect | undefined) ?? this.positional);
    const { delimiter, headerLines } = this.dialect;
    const stop = at + bytes.length;
    let line = consumed;
    while (at < stop) {
      store.beginRun();
      let row = 0;
      for (let taken = 0; at < stop && taken < RUN_ROWS; taken++) {
        const plainCells = store.wasm.splitPlainLine(at, delimiter);
        const end =
          plainCells > 0
            ? splitter.adopt(store.bytes, plainCells)
            : splitter.split(store.bytes, at, stop, delimiter, true);
        if (line >= headerLines && this.readRecord(row, at, end, line + 1)) row++;
        line += 1 + splitter.innerLines;
        at = end + 1;
      }
      emit(store.endRun(row));
    }
    return line;
  }

  decodeMessages(bytes: Uint8Array, { count, starts, ends }: Messages, emit: (rows: DecodedRows) => void): void {
    const { store, splitter } = this;
    const base = this.load(bytes, this.positional);
    for (let index = 0; index < count; ) {
      store.beginRun();
      let row = 0;
      for (const last = Math.min(count, index + RUN_ROWS); index < last; index++) {
        const [start, stop] = [base + starts[index], base + ends[index]];
        const end = splitter.split(store.bytes, start, stop, this.dialect.delimiter, true);
        if (end + 1 < stop) store.reject(row, start, stop, index, new ValueError('a message must be one CSV record'));
        else if (this.readRecord(row, start, end, index)) row++;
      }
      emit(store.endRun(row));
    }
  }

  warnings(): string[] {
    return [...this.warned.values()];
  }

  private load(bytes: Uint8Array, dialect: Dialect): number {
    const { fields } = this;
    this.dialect = dialect;
    this.checkUtf8 = !isUtf8(bytes);
    this.doubtsPoint = dialect.delimiter === SEMICOLON && dialect.decimal === undefined;
    this.fast = fields.map((field) => !(isNumeric(field) && dialect.decimal === ','));
    const readers = new Map<number, number>();
    dialect.cells.forEach((cell, column) => {
      const field = fields[column];
      if (cell < 0) this.warn(`missing ${column}`, () => missingColumn(field, dialect.header, fields));
      else readers.set(cell, (readers.get(cell) ?? 0) + 1);
    });
    const start = this.store.load(bytes, bytes.length * Math.max(1, ...readers.values()));
    const { memory, CELL_STARTS, CELL_ENDS } = this.store.wasm;
    this.splitter.starts = new Int32Array(memory.buffer, CELL_STARTS.value, MAX_CELLS);
    this.splitter.ends = new Int32Array(memory.buffer, CELL_ENDS.value, MAX_CELLS);
    return start;
  }

  private warn(topic: string, text: () => string): void {
    if (this.warned.size < MOST_WARNINGS && !this.warned.has(topic)) this.warned.set(topic, text());
  }

  /** Stores the record that was just split. False if it gives no row. */
  private readRecord(row: number, start: number, end: number, offset: number): boolean {
    const { store, splitter } = this;
    const { cells, width } = this.dialect;
    try {
      if (splitter.broken) {
        throw new ValueError('a quoted cell does not close properly; a quote inside quotes must be written twice ("")');
      }
      if (this.isEmptyFrom(0) || this.repeatsHeader()) return false;
      if (this.checkUtf8 && !store.wasm.isUtf8(start, end)) throw new ValueError(NOT_UTF8);
      if (splitter.count !== width && (splitter.count < width || !this.isEmptyFrom(width))) {
        const hint = splitter.count > width ? '; a cell with the delimiter in it needs quotes' : '';
        throw new ValueError(`expected ${width} cells, but found ${splitter.count}${hint}`);
      }
      for (let column = 0; column < cells.length; column++) {
        if (cells[column] >= 0) this.readCell(column, row, cells[column]);
      }
    } catch (error) {
      store.reject(row, start, end, offset, error);
      return false;
    }
    store.offsets[row] = offset;
    store.starts[row] = start;
    store.ends[row] = end;
    return true;
  }

  private readCell(column: number, row: number, cell: number): void {
    const { store, splitter } = this;
    const { bytes } = store;
    const kind = splitter.kinds[cell];
    const holdsText = isText(store.columns[column].kind);
    let start = splitter.starts[cell];
    let end = splitter.ends[cell];
    if (kind === PLAIN && (this.dialect.padded || !holdsText)) {
      while (start < end && bytes[start] === SPACE) start++;
      while (start < end && bytes[end - 1] === SPACE) end--;
    }
    // As in PostgreSQL, quotes make text of what would be NULL.
    if (kind === PLAIN || !holdsText || this.dialect.allQuoted) {
      if (start === end || (this.nullValues && isAmong(this.nullValues, bytes, start, end))) return;
      if (holdsText && !this.nullValues && end - start <= 4 && isAmong(DOUBTFUL_TEXTS, bytes, start, end)) {
        this.warn(`null ${column}`, () => doubtfulText(this.fields[column], bytes.toString('utf8', start, end)));
      }
    }
    const plain = kind !== ESCAPED && !(this.doubtsPoint && !holdsText && bytes[end - 4] === POINT);
    if (plain && this.fast[column] && store.wasm.trySetCell(store.addresses[column], row, start, end)) return;
    store.set(column, row, this.parse(column, splitter.text(bytes, cell)));
  }

  private parse(column: number, text: string): Value {
    const field = this.fields[column];
    if (field.type.kind === 'json') return jsonCell(field, text);
    if (field.type.kind !== 'string' && !this.nullValues && USUAL_NULLS.has(text.trim().toLowerCase())) return null;
    return this.parsers[column](text);
  }

  /** Spreadsheets leave empty rows and columns behind. */
  private isEmptyFrom(first: number): boolean {
    const { count, starts, ends, kinds } = this.splitter;
    const { bytes } = this.store;
    // Alone on its line, "" is an empty string.
    if (count > MAX_CELLS || (count === 1 && kinds[0] !== PLAIN)) return false;
    for (let cell = first; cell < count; cell++) {
      for (let at = starts[cell]; at < ends[cell]; at++) if (bytes[at] > SPACE) return false;
    }
    return true;
  }

  /** Files that were joined end to end have the header again. With only one column, it could be a value. */
  private repeatsHeader(): boolean {
    const { splitter, store } = this;
    const { header } = this.dialect;
    if (header.length < 2 || splitter.count !== header.length) return false;
    const first = store.bytes[splitter.starts[1]];
    if (first > SPACE && first < 0x80 && first !== header[1].charCodeAt(0)) return false;
    return header.every((name, cell) => splitter.text(store.bytes, cell).trim() === name);
  }
}

function isNumeric({ type }: SourceField): boolean {
  return type.kind === 'int' || type.kind === 'float' || type.kind === 'decimal';
}

function isAmong(texts: Buffer[], bytes: Buffer, start: number, end: number): boolean {
  for (const text of texts) {
    if (text.length !== end - start) continue;
    let same = 0;
    while (same < text.length && text[same] === bytes[start + same]) same++;
    if (same === text.length) return true;
  }
  return false;
}

function doubtfulText({ name }: SourceField, text: string): string {
  return `column "${name}" has the value ${text}, which is read as text; set csv.nullValues to ['${text}'] if it means NULL, or to [] if not`;
}

function jsonCell(field: SourceField, text: string): Value {
  try {
    checkNesting(text);
    return text.trim() === '' || JSON.parse(text) === null ? null : compactJson(text);
  } catch (error) {
    throw columnError(field, `not valid JSON: ${messageOf(error)}`);
  }
}
