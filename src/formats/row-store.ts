import { copyBytes } from '../copy.ts';
import type { DecodedRows, UndecodedRow } from '../engine/codec.ts';
import { Column, isText, NULL, PRESENT, type Value } from '../engine/column.ts';
import { MAX_TIMESTAMP } from '../engine/values/calendar.ts';
import { ValueError } from '../errors.ts';
import type { SourceField } from '../plan/plan.ts';
import { fixedOffsetMs } from '../plan/time-zone.ts';
import { EPOCH_FORMATS } from '../plan/timestamp-format.ts';
import { instantiate, type WasmExports } from '../wasm.ts';
import * as layout from './assembly/layout.ts';
import { CARRIAGE_RETURN, LINE_FEED } from './bytes.ts';
import { MAX_RAW_BYTES } from './limits.ts';

const { RUN_ROWS, PADDING, LARGEST_POWER } = layout;

/** See assembly/decoder.ts. Booleans cross as 0 and 1, and records as their addresses. */
interface DecoderExports extends WasmExports {
  addColumn(index: number, kind: number, shift: number, limit: number): number;
  trySetCell(column: number, row: number, start: number, end: number): number;
  startKeys(poolBytes: number): number;
  addKey(parent: number, name: number, length: number): number;
  readKeyInto(key: number, column: number): void;
  wasSeen(key: number): number;
  isUtf8(start: number, end: number): number;
  moveSpare(to: number): void;
  keepTexts(column: number, row: number, endRow: number, inputEnd: number): void;
  decodeLines(
    root: number,
    start: number,
    stop: number,
    origin: number,
    line: number,
    most: number,
    row: number,
    checkUtf8: boolean,
  ): number;
  decodeMessages(root: number, origin: number, row: number, endRow: number): number;
  splitPlainLine(start: number, delimiter: number): number;
  CELL_STARTS: WebAssembly.Global;
  CELL_ENDS: WebAssembly.Global;
  spare: WebAssembly.Global;
  stoppedAt: WebAssembly.Global;
  linesTaken: WebAssembly.Global;
  POWER_BITS: WebAssembly.Global;
  OFFSETS: WebAssembly.Global;
  STARTS: WebAssembly.Global;
  ENDS: WebAssembly.Global;
}

/** Where the JSON fast path turns when it cannot read something itself. */
export interface SlowPath {
  convertCell(column: number, row: number, start: number, end: number): boolean;
  convertRecord(row: number, start: number, end: number, offset: number): boolean;
}

const NO_SLOW_PATH: SlowPath = { convertCell: () => false, convertRecord: () => false };

/** Input and one run of its decoded rows, both in WebAssembly memory, so that text can stay where it is. */
export class RowStore {
  readonly wasm: DecoderExports;
  /** The address of each column. */
  readonly addresses: number[];
  columns: Column[] = [];
  /** The whole memory. */
  bytes = Buffer.alloc(0);
  // For each row: the offset of its record, and where that lies.
  offsets = new Float64Array(0);
  starts = new Int32Array(0);
  ends = new Int32Array(0);
  private readonly fields: readonly SourceField[];
  private bad: UndecodedRow[] = [];
  private spareStart = 0;
  /** The rows whose flags the last run may have set. */
  private usedRows = RUN_ROWS;

  constructor(fields: readonly SourceField[], { convertCell, convertRecord }: SlowPath = NO_SLOW_PATH) {
    this.fields = fields;
    this.wasm = instantiate('decoder', { 'json-record': { convertCell }, decoder: { convertRecord } });
    this.addresses = fields.map((field, index) => this.wasm.addColumn(index, ...cellShape(field)));
    new BigUint64Array(this.wasm.memory.buffer, this.wasm.POWER_BITS.value).set(leadingBitsOfPowers());
  }

  /** Makes room for input, and after it for rewritten text. Returns the input's address. */
  reserve(inputBytes: number, spareBytes: number): number {
    const start = this.wasm.allocate(0);
    this.spareStart = start + inputBytes + PADDING;
    this.wasm.reach(this.spareStart + spareBytes + PADDING);
    // Growing the memory empties every view of it.
    if (this.bytes.length === 0) this.makeViews();
    return start;
  }

  /** Copies a chunk in, with a line feed after it. Returns its address. */
  load(chunk: Uint8Array, spareBytes: number): number {
    const start = this.reserve(chunk.length, spareBytes);
    copyBytes(chunk, this.bytes, start);
    this.bytes[start + chunk.length] = LINE_FEED;
    return start;
  }

  /** Makes every cell NULL. */
  beginRun(): void {
    for (const column of this.columns) column.flags.fill(NULL, 0, this.usedRows);
    this.usedRows = RUN_ROWS;
    this.wasm.moveSpare(this.spareStart);
    this.bad = [];
  }

  /** Copies the text of some rows out of the input, which may then be replaced, and packs it. Returns how much text the run holds. */
  keepTexts(row: number, endRow: number): number {
    const { wasm, addresses, columns } = this;
    for (let index = 0; index < columns.length; index++) {
      if (isText(columns[index].kind)) wasm.keepTexts(addresses[index], row, endRow, this.spareStart - PADDING);
    }
    return wasm.spare.value - this.spareStart;
  }

  endRun(length: number, raw = (row: number): string => this.rawText(this.starts[row], this.ends[row])): DecodedRows {
    this.usedRows = length + 1;
    return { length, columns: this.columns, offsets: this.offsets, changes: null, bad: this.bad, raw };
  }

  set(index: number, row: number, value: Value): void {
    const column = this.columns[index];
    if (typeof value === 'string') {
      const start: number = this.wasm.spare.value;
      const end = start + this.bytes.write(value, start);
      this.wasm.moveSpare(end);
      column.flags[row] = PRESENT;
      column.starts[row] = start;
      column.ends[row] = end;
    } else column.set(row, value);
  }

  /** Notes a bad record, and clears the row that it was going into. Any other error is thrown on. */
  reject(row: number, start: number, end: number, offset: number, error: unknown): void {
    if (!(error instanceof ValueError)) throw error;
    this.clear(row);
    this.bad.push({ offset, reason: error.message, raw: this.rawText(start, end) });
  }

  clear(row: number): void {
    for (const column of this.columns) column.flags[row] = NULL;
  }

  private rawText(start: number, end: number): string {
    return rawText(this.bytes.subarray(start, end));
  }

  private makeViews(): void {
    const { memory, OFFSETS, STARTS, ENDS } = this.wasm;
    const { buffer } = memory;
    this.bytes = Buffer.from(buffer);
    this.offsets = new Float64Array(buffer, OFFSETS.value, RUN_ROWS);
    this.starts = new Int32Array(buffer, STARTS.value, RUN_ROWS);
    this.ends = new Int32Array(buffer, ENDS.value, RUN_ROWS);
    this.columns = this.fields.map(({ type }, index) => {
      const address = this.addresses[index];
      const column = new Column(type.kind, new Uint8Array(buffer, address + layout.FLAGS_AT, RUN_ROWS));
      if (isText(type.kind)) {
        column.bytes = this.bytes;
        column.bytesUsed = this.bytes.length;
        column.starts = new Int32Array(buffer, address + layout.VALUES_AT, RUN_ROWS);
        column.ends = new Int32Array(buffer, address + layout.ENDS_AT, RUN_ROWS);
      } else column.numbers = new Float64Array(buffer, address + layout.VALUES_AT, RUN_ROWS);
      return column;
    });
  }
}

/** A record as it is shown to the user. */
export function rawText(record: Buffer): string {
  const length = record.length - Number(record.at(-1) === CARRIAGE_RETURN);
  return record.toString('utf8', 0, Math.min(length, MAX_RAW_BYTES));
}

export const CELL_KINDS = {
  string: layout.STRING_CELL,
  json: layout.JSON_CELL,
  int: layout.INT_CELL,
  float: layout.FLOAT_CELL,
  decimal: layout.DECIMAL_CELL,
  bool: layout.BOOL_CELL,
  timestamp: layout.ISO_CELL,
};

function cellShape({ type, format, timeZone }: SourceField): [kind: number, shift: number, limit: number] {
  if (type.kind === 'decimal') {
    return [layout.DECIMAL_CELL, type.scale, type.precision > 15 ? Number.MAX_SAFE_INTEGER : 10 ** type.precision - 1];
  }
  if (format !== undefined) {
    const shift = EPOCH_FORMATS.get(format);
    return shift === undefined ? [layout.PATTERN_CELL, 0, 0] : [layout.EPOCH_CELL, shift, MAX_TIMESTAMP];
  }
  if (timeZone !== undefined && fixedOffsetMs(timeZone) !== 0) return [layout.ZONED_CELL, 0, 0];
  return [CELL_KINDS[type.kind], 0, Number.MAX_SAFE_INTEGER];
}

function leadingBitsOfPowers(): bigint[] {
  return Array.from({ length: 2 * LARGEST_POWER + 1 }, (_, index) => {
    const scaled = ((10n ** BigInt(index)) << 512n) / 10n ** BigInt(LARGEST_POWER);
    return scaled >> BigInt(scaled.toString(2).length - 64);
  });
}
