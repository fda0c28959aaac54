// Builds the slot that a row looks for. Keys are encoded and hashed exactly as in ../state/keys.ts.
import { COLUMN_BYTES, COLUMNS_AT, ENDS_AT, FLAGS_AT, TEXT_BASE_AT, VALUES_AT, WIDE_SLOT_BYTES } from './layout';

const NULL = 1;
const NULL_MARK: i32 = -0x80000000;
const DOUBLE_MARK: i32 = NULL_MARK + 1;
const WIDE_MARK: i32 = NULL_MARK + 2;
const NAN_BITS: u64 = 0x7ff8000000000000;

export const KEY_AT: usize = 8;
const TOO_LONG: usize = 2 * WIDE_SLOT_BYTES;

/** 64 bytes of ones and then 64 of zeros, from which to load a mask of any length. */
const MASKS = memory.data<i64>([-1, -1, -1, -1, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 0, 0], 64);

/** Returns where the key ends in the probe, which is past `slotBytes` if it does not fit. */
export function writeKey(probe: usize, row: usize, columns: i32, slotBytes: usize): usize {
  let end = KEY_AT;
  for (let column: usize = COLUMNS_AT; columns > 0; columns--, column += COLUMN_BYTES) {
    if (end >= slotBytes) return TOO_LONG;
    const flag = load<u8>(column + row, FLAGS_AT);
    if (flag !== 0) {
      store<i32>(probe + end, NULL_MARK);
      end = flag === NULL ? end + 4 : TOO_LONG;
    } else if (load<bool>(column)) end += inline.always(writeText(probe + end, column, row, slotBytes));
    else end += inline.always(writeNumber(probe + end, load<f64>(column + (row << 3), VALUES_AT)));
  }
  return end;
}

function writeText(out: usize, column: usize, row: usize, slotBytes: usize): usize {
  const start = load<usize>(column + (row << 2), VALUES_AT);
  const length = load<usize>(column + (row << 2), ENDS_AT) - start;
  if (length > slotBytes) return TOO_LONG;
  const text = start + load<usize>(column, TEXT_BASE_AT);
  const mask = MASKS + 64 - length;
  store<u32>(out, length);
  v128.store(out, v128.and(v128.load(text), v128.load(mask)), 4);
  v128.store(out, v128.and(v128.load(text, 16), v128.load(mask, 16)), 20);
  if (slotBytes === WIDE_SLOT_BYTES) {
    v128.store(out, v128.and(v128.load(text, 32), v128.load(mask, 32)), 36);
    v128.store(out, v128.and(v128.load(text, 48), v128.load(mask, 48)), 52);
  }
  return (length + 7) & ~3;
}

function writeNumber(out: usize, value: f64): usize {
  // A conversion that saturates is a long sequence; adding this leaves a small integer in the low bits.
  const word = i32(reinterpret<i64>(value + 6755399441055744.0));
  if (f64(word) === value) {
    store<i32>(out, word);
    if (word > WIDE_MARK) return 4;
  }
  store<i32>(out, DOUBLE_MARK);
  store<u64>(out, select<u64>(NAN_BITS, reinterpret<u64>(value), isNaN<f64>(value)), 4);
  return 12;
}

export function hashWords(start: usize, end: usize): u32 {
  let hash: u32 = 0x2545f491;
  for (; start < end; start += 4) {
    hash = (hash ^ load<u32>(start)) * 0x9e3779b1;
    hash ^= hash >> 15;
  }
  hash *= 0x85ebca6b;
  hash = (hash ^ (hash >> 13)) * 0xc2b2ae35;
  return hash ^ (hash >> 16);
}
