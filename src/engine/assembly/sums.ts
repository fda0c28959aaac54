// The entry point of sums.wasm: the `add` of the commonest accumulators, for rows that are not retractions. Its other half is
// ../state/fast-cells.ts. Each function returns how many rows it left to JavaScript. If any, the others have the entry -1.
import { SUM_ENTRIES_AT, SUM_FLAGS_AT, SUM_VALUES_AT } from './layout';

const MAX_SAFE_INTEGER: f64 = 9007199254740991;
const EMPTY: f64 = 0;
const IN_NUMBER: f64 = 1;

function entryAt(row: usize): i32 {
  return load<i32>(row << 2, SUM_ENTRIES_AT);
}

function valueAt(row: usize): f64 {
  return load<f64>(row << 3, SUM_VALUES_AT);
}

function took(row: usize): void {
  store<i32>(row << 2, -1, SUM_ENTRIES_AT);
}

/** `cells` is the address of the accumulator's cells in entry 0, and `stride` the bytes of an entry. */
export function count(rows: usize, cells: usize, stride: usize): i32 {
  for (let row: usize = 0; row < rows; row++) {
    const entry = entryAt(row);
    if (entry < 0) continue;
    const at = cells + entry * stride;
    store<f64>(at, load<f64>(at) + 1);
  }
  return 0;
}

export function exactSum(rows: usize, cells: usize, stride: usize): i32 {
  let left = 0;
  for (let row: usize = 0; row < rows; row++) {
    const entry = entryAt(row);
    if (entry < 0) continue;
    const at = cells + entry * stride;
    const sum = load<f64>(at, 8) + valueAt(row);
    if (load<u8>(row, SUM_FLAGS_AT) !== 0 || abs(sum) > MAX_SAFE_INTEGER) left++;
    else {
      store<f64>(at, load<f64>(at) + 1);
      store<f64>(at, sum, 8);
      took(row);
    }
  }
  return left;
}

export function floatSum(rows: usize, cells: usize, stride: usize): i32 {
  for (let row: usize = 0; row < rows; row++) {
    const entry = entryAt(row);
    if (entry < 0) continue;
    const at = cells + entry * stride;
    const value = valueAt(row);
    const before = load<f64>(at, 8);
    const sum = before + value;
    const added = sum - before;
    store<f64>(at, load<f64>(at) + 1);
    store<f64>(at, sum, 8);
    store<f64>(at, load<f64>(at, 16) + (before - (sum - added) + (value - added)), 16);
  }
  return 0;
}

function extreme(rows: usize, cells: usize, stride: usize, greatest: bool): i32 {
  let left = 0;
  for (let row: usize = 0; row < rows; row++) {
    const entry = entryAt(row);
    if (entry < 0) continue;
    const at = cells + entry * stride;
    const value = valueAt(row);
    const place = load<f64>(at);
    const best = load<f64>(at, 8);
    if (load<u8>(row, SUM_FLAGS_AT) !== 0 || place > IN_NUMBER || isNaN<f64>(value - best)) left++;
    else {
      // Whether a row wins cannot be predicted, so there is no branch on it.
      const wins = -(i64(place === EMPTY) | i64(greatest ? value > best : value < best));
      store<f64>(at, IN_NUMBER);
      store<i64>(at, (reinterpret<i64>(value) & wins) | (reinterpret<i64>(best) & ~wins), 8);
      took(row);
    }
  }
  return left;
}

export function greatest(rows: usize, cells: usize, stride: usize): i32 {
  return inline.always(extreme(rows, cells, stride, true));
}

export function least(rows: usize, cells: usize, stride: usize): i32 {
  return inline.always(extreme(rows, cells, stride, false));
}
