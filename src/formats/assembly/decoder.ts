// The entry point of decoder.wasm. Its other half is ../row-store.ts.
import { readRecord } from './json-record';
import { Key } from './keys';
import { RUN_ROWS } from './layout';
import { findLineFeed, isUtf8, LINE_FEED, moveSpare, skipSpaces, spare } from './text';

export { addColumn, keepTexts, trySetCell } from './cells';
export { CELL_ENDS, CELL_STARTS, splitPlainLine } from './csv';
// `readOtherMember` and `learn` are exported only so that they are not inlined, which would crowd the registers of the hot loop.
export { readOtherMember } from './json-record';
export { addKey, readKeyInto, startKeys, wasSeen } from './keys';
export { learn } from './leads';
export { allocate, reach } from './memory';
export { POWER_BITS } from './numbers';
export { isUtf8, moveSpare, spare } from './text';

/** Has JavaScript read a whole record. True if that gave a row. */
declare function convertRecord(row: usize, start: usize, end: usize, offset: f64): bool;

// For each row of a run: the offset of its record, and where that lies.
export const OFFSETS = memory.data(8 * RUN_ROWS, 8);
export const STARTS = memory.data(4 * RUN_ROWS, 4);
export const ENDS = memory.data(4 * RUN_ROWS, 4);

/** Where `decodeLines` stopped, and how many lines it took. */
export let stoppedAt: usize = 0;
export let linesTaken: i32 = 0;

/** Returns the line feed after a record that is now in the row, or 0. */
function tryRecord(root: Key, start: usize, row: usize, checkUtf8: bool): usize {
  const spareBefore = spare;
  let end = inline.always(readRecord(root, inline.always(skipSpaces(start)), row));
  if (end !== 0) {
    end = inline.always(skipSpaces(end));
    if (load<u8>(end) === LINE_FEED && (!checkUtf8 || isUtf8(start, end))) return end;
  }
  moveSpare(spareBefore);
  return 0;
}

function keep(row: usize, start: usize, end: usize, offset: f64): void {
  store<f64>(OFFSETS + (row << 3), offset);
  store<u32>(STARTS + (row << 2), start);
  store<u32>(ENDS + (row << 2), end);
}

/**
 * Decodes at most `most` lines, which follow line number `line`, into the rows from `row` on. Returns the next row. The
 * places of records are counted from `origin`.
 */
export function decodeLines(
  root: Key,
  at: usize,
  stop: usize,
  origin: usize,
  line: f64,
  most: i32,
  row: usize,
  checkUtf8: bool,
): usize {
  let taken = 0;
  for (; at < stop && taken < most; taken++) {
    line += 1;
    let end = inline.always(tryRecord(root, at, row, checkUtf8));
    if (end !== 0) inline.always(keep(row++, at - origin, end - origin, line));
    else {
      end = findLineFeed(at);
      if (skipSpaces(at) !== end && convertRecord(row, at, end, line)) keep(row++, at - origin, end - origin, line);
    }
    at = end + 1;
  }
  stoppedAt = at;
  linesTaken = taken;
  return row;
}

/**
 * Decodes the records that OFFSETS, STARTS and ENDS list from `row` up to `endRow`, and leaves there those that gave a row.
 * Returns the next row. Their places are counted from `origin`.
 */
export function decodeMessages(root: Key, origin: usize, row: usize, endRow: usize): usize {
  for (let index = row; index < endRow; index++) {
    const offset = load<f64>(OFFSETS + (index << 3));
    const start = origin + load<usize>(STARTS + (index << 2));
    const end = origin + load<usize>(ENDS + (index << 2));
    const following = load<u8>(end);
    store<u8>(end, LINE_FEED);
    const spareBefore = spare;
    const stop = inline.always(tryRecord(root, start, row, true));
    store<u8>(end, following);
    // Many producers end each message with a line feed of their own.
    const whole = stop !== 0 && end - stop <= 1;
    if (!whole) moveSpare(spareBefore);
    if (whole || convertRecord(row, start, end, offset))
      inline.always(keep(row++, start - origin, end - origin, offset));
  }
  return row;
}
