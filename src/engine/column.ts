import type { ColumnType, TypeKind } from '../plan/types.ts';
import { scratchBytes, scratchFloats, scratchInts } from './scratch.ts';

/**
 * One cell outside a column. An `int`, or the unscaled digits of a `decimal`, is a number when it is a safe integer and
 * a bigint only otherwise, so `===` and `<` are exact. A `timestamp` is epoch milliseconds; `json` is its text.
 */
export type Value = null | number | bigint | string | boolean;

export const PRESENT = 0;
export const NULL = 1;
/** An integer beyond 2^53: the exact value is in `wide`. */
export const WIDE = 2;

const NO_NUMBERS = new Float64Array(0);
const NO_POSITIONS = new Int32Array(0);
const ALL_PRESENT = new Uint8Array(1 << 16);
const NO_BYTES = Buffer.alloc(0);

export function isText(kind: TypeKind): boolean {
  return kind === 'string' || kind === 'json';
}

export function hasNull(flags: Uint8Array, length: number): boolean {
  // A Buffer's search is a memchr, and a typed array's is a loop.
  return Buffer.from(flags.buffer, flags.byteOffset, length).includes(NULL);
}

export function narrow(value: bigint): number | bigint {
  return value >= Number.MIN_SAFE_INTEGER && value <= Number.MAX_SAFE_INTEGER ? Number(value) : value;
}

/**
 * The cells of one column. All types share one class, so that hot loops see a single shape. The arrays may be longer
 * than the batch, and what they hold for a NULL cell is arbitrary.
 */
export class Column {
  readonly kind: TypeKind;
  flags: Uint8Array;
  /** Every type but text. A bool is 0 or 1. */
  numbers: Float64Array = NO_NUMBERS;
  wide: bigint[] = [];
  /** Text is valid UTF-8 at `bytes[starts[row]..ends[row]]`, in any order, and often still in the input's buffer. */
  bytes: Buffer = NO_BYTES;
  starts: Int32Array = NO_POSITIONS;
  ends: Int32Array = NO_POSITIONS;
  /** Where `set` appends the next text. */
  bytesUsed = 0;

  constructor(kind: TypeKind, flags: Uint8Array) {
    this.kind = kind;
    this.flags = flags;
  }

  static allocate(kind: TypeKind, capacity: number): Column {
    const column = new Column(kind, new Uint8Array(capacity));
    if (isText(kind)) {
      column.starts = new Int32Array(capacity);
      column.ends = new Int32Array(capacity);
    } else {
      column.numbers = new Float64Array(capacity);
    }
    return column;
  }

  /** Like `allocate`, for the life of a batch. */
  static scratch(kind: TypeKind, capacity: number): Column {
    const column = new Column(kind, scratchBytes(capacity));
    if (isText(kind)) {
      column.starts = scratchInts(capacity);
      column.ends = scratchInts(capacity);
    } else {
      column.numbers = scratchFloats(capacity);
    }
    return column;
  }

  static of(type: ColumnType, values: readonly Value[]): Column {
    const column = Column.allocate(type.kind, values.length);
    for (let row = 0; row < values.length; row++) column.set(row, values[row]);
    return column;
  }

  /** A column without NULLs over the given array. */
  static ofNumbers(kind: TypeKind, numbers: Float64Array): Column {
    const column = new Column(
      kind,
      numbers.length <= ALL_PRESENT.length ? ALL_PRESENT : new Uint8Array(numbers.length),
    );
    column.numbers = numbers;
    return column;
  }

  get(row: number): Value {
    const flag = this.flags[row];
    if (flag !== PRESENT) return flag === NULL ? null : this.wide[row];
    if (isText(this.kind)) return this.text(row);
    return this.kind === 'bool' ? this.numbers[row] !== 0 : this.numbers[row];
  }

  text(row: number): string {
    return this.bytes.toString('utf8', this.starts[row], this.ends[row]);
  }

  /** Only for a column from `allocate` or `scratch`, which owns its arrays. */
  set(row: number, value: Value): void {
    if (value === null) {
      this.flags[row] = NULL;
    } else if (typeof value === 'string') {
      this.reserveBytes(value.length * 3);
      this.flags[row] = PRESENT;
      this.starts[row] = this.bytesUsed;
      this.bytesUsed += this.bytes.write(value, this.bytesUsed);
      this.ends[row] = this.bytesUsed;
    } else {
      this.flags[row] = typeof value === 'bigint' ? WIDE : PRESENT;
      this.numbers[row] = Number(value);
      if (typeof value === 'bigint') this.wide[row] = value;
    }
  }

  reserveBytes(count: number): void {
    if (this.bytesUsed + count <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe(Math.max(256, 2 * (this.bytesUsed + count)));
    this.bytes.copy(larger, 0, 0, this.bytesUsed);
    this.bytes = larger;
  }

  /** A view of the rows from `start` on. */
  from(start: number): Column {
    const rest = new Column(this.kind, this.flags.subarray(start));
    rest.numbers = this.numbers.subarray(start);
    rest.wide = this.wide.slice(start);
    rest.bytes = this.bytes;
    rest.bytesUsed = this.bytes.length;
    rest.starts = this.starts.subarray(start);
    rest.ends = this.ends.subarray(start);
    return rest;
  }

  /** The given rows as a scratch column that shares this one's text. A row of -1 gives NULL. */
  take(rows: Int32Array, count: number): Column {
    const taken = Column.scratch(this.kind, count);
    const { flags, numbers, starts, ends } = this;
    const text = isText(this.kind);
    taken.bytes = this.bytes;
    taken.bytesUsed = this.bytes.length;
    for (let index = 0; index < count; index++) {
      const row = rows[index];
      const flag = row < 0 ? NULL : flags[row];
      taken.flags[index] = flag;
      if (flag === NULL) continue;
      if (text) {
        taken.starts[index] = starts[row];
        taken.ends[index] = ends[row];
      } else {
        taken.numbers[index] = numbers[row];
        if (flag === WIDE) taken.wide[index] = this.wide[row];
      }
    }
    return taken;
  }
}

export function valuesAt(columns: readonly Column[], row: number): Value[] {
  return columns.map((column) => column.get(row));
}

/** The inverse of `valuesAt`, for all rows. The cells of a row start at `offset`. */
export function columnsOf(kinds: readonly TypeKind[], rows: readonly (readonly Value[])[], offset = 0): Column[] {
  return kinds.map((kind, index) => {
    const column = Column.allocate(kind, rows.length);
    for (let row = 0; row < rows.length; row++) column.set(row, rows[row][offset + index]);
    return column;
  });
}
