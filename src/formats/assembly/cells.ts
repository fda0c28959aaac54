// Reads the usual spellings of values. Whatever is refused here goes to JavaScript, which has the last word.

import { readIso } from './iso';
import {
  BOOL_CELL,
  COLUMN_BYTES,
  ENDS_AT,
  EPOCH_CELL,
  FLAGS_AT,
  FLOAT_CELL,
  ISO_CELL,
  JSON_CELL,
  STRING_CELL,
  VALUES_AT,
  ZONED_CELL,
} from './layout';
import { allocate } from './memory';
import { nearestFloat, readNumber, scaledNumber, UNREADABLE } from './numbers';
import { moveSpare, spare } from './text';

// Four bytes of text, as one little-endian load sees them.
export const TRUE_WORD: u32 = 0x65757274;
export const FALSE_WORD: u32 = 0x736c6166;
export const NULL_WORD: u32 = 0x6c6c756e;

@unmanaged
export class Column {
  index: i32;
  kind: i32;
  /** The power of ten that turns a written number into the stored one. */
  shift: i32;
  /** The greatest stored number that needs no closer look. */
  limit: i64;
  /** Another column that reads the same field. */
  twin: Column | null;
}

export function addColumn(index: i32, kind: i32, shift: i32, limit: f64): Column {
  const column = changetype<Column>(allocate(COLUMN_BYTES));
  column.index = index;
  column.kind = kind;
  column.shift = shift;
  column.limit = i64(limit);
  return column;
}

export function setNull(column: Column, row: usize): void {
  store<u8>(changetype<usize>(column) + row, 1, FLAGS_AT);
}

export function setNumber(column: Column, row: usize, value: f64): void {
  store<u8>(changetype<usize>(column) + row, 0, FLAGS_AT);
  store<f64>(changetype<usize>(column) + (row << 3), value, VALUES_AT);
}

export function setText(column: Column, row: usize, start: usize, end: usize): void {
  const cell = changetype<usize>(column) + (row << 2);
  store<u8>(changetype<usize>(column) + row, 0, FLAGS_AT);
  store<u32>(cell, start, VALUES_AT);
  store<u32>(cell, end, ENDS_AT);
}

/** Moves the text of some rows to `spare`, where it lies in the input, which ends at `inputEnd`. */
export function keepTexts(column: Column, row: usize, endRow: usize, inputEnd: usize): void {
  let out = spare;
  for (; row < endRow; row++) {
    if (load<u8>(changetype<usize>(column) + row, FLAGS_AT) !== 0) continue;
    const cell = changetype<usize>(column) + (row << 2);
    const start = load<usize>(cell, VALUES_AT);
    if (start > inputEnd) continue;
    const length = load<usize>(cell, ENDS_AT) - start;
    v128.store(out, v128.load(start));
    if (length > 16) {
      // Three at a time, so that texts of differing lengths mostly take the same branches.
      for (let done: usize = 16; done < length; done += 48) {
        v128.store(out + done, v128.load(start + done));
        v128.store(out + done, v128.load(start + done, 16), 16);
        v128.store(out + done, v128.load(start + done, 32), 32);
      }
    }
    store<u32>(cell, out, VALUES_AT);
    out += length;
    store<u32>(cell, out, ENDS_AT);
  }
  moveSpare(out);
}

/** Stores the number that `readNumber` has just read. */
export function trySetNumber(column: Column, row: usize): bool {
  let value: f64 = UNREADABLE;
  if (column.kind === FLOAT_CELL) value = nearestFloat();
  else if (column.kind <= EPOCH_CELL && column.kind !== BOOL_CELL) {
    value = scaledNumber(column.shift, column.limit, column.kind === EPOCH_CELL);
  }
  if (value === UNREADABLE) return false;
  inline.always(setNumber(column, row, value));
  return true;
}

/** Stores a cell from its plain text, without quotes or escapes. */
export function trySetCell(column: Column, row: usize, start: usize, end: usize): bool {
  const kind = column.kind;
  if (kind === STRING_CELL) {
    inline.always(setText(column, row, start, end));
    return true;
  }
  let value: f64 = UNREADABLE;
  if (kind === ISO_CELL || kind === ZONED_CELL) value = readIso(start, end, kind === ISO_CELL);
  else if (kind === BOOL_CELL) {
    if (end - start === 4 && load<u32>(start) === TRUE_WORD) value = 1;
    if (end - start === 5 && load<u32>(start) === FALSE_WORD && load<u8>(start, 4) === 0x65) value = 0;
  } else return kind !== JSON_CELL && readNumber(start) === end && trySetNumber(column, row);
  if (value === UNREADABLE) return false;
  inline.always(setNumber(column, row, value));
  return true;
}
