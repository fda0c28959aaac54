// The entry point of groups.wasm: a hash index from a tag and a short key to an entry. Its other half is ../state/group-index.ts.
import {
  ENDS_AT,
  ENTRIES_AT,
  FLAGS_AT,
  NARROW_SLOT_BYTES,
  NEW_HASHES_AT,
  NEW_LENGTHS_AT,
  NEW_NODES_AT,
  NEW_STARTS_AT,
  NEW_TAGS_AT,
  NEW_WORDS_AT,
  PROBE_BYTES,
  PROBE_ROWS,
  PROBES_AT,
  SLOTS_AT,
  TAGS_AT,
  UNPLACED,
  VALUES_AT,
  WIDE_SLOT_BYTES,
} from './layout';
import { hashWords, KEY_AT, writeKey } from './probes';

// For each probe: where its key ends, and the slot at which to start looking.
const KEY_ENDS = memory.data(4 * PROBE_ROWS, 4);
const HOMES = memory.data(4 * PROBE_ROWS, 4);

let slotMask: usize = 0;
let virtualNodes: u32 = 0;
let firstEntry = 0;
let firstWord: usize = 0;

// What the last call of `place` added, and the rows that it left unplaced.
export let added = 0;
export let addedWords: usize = 0;
export let unplaced = 0;
/** Exported only so that the compiler keeps the loads that make it. */
export let fetched: u32 = 0;

/** The bytes that the texts of a column's first rows span. */
export let textStart: u32 = 0;
export let textEnd: u32 = 0;

export function measureText(column: usize, count: usize): void {
  let least: u32 = 0x7fffffff;
  let greatest: u32 = 0;
  for (let row: usize = 0; row < count; row++) {
    if (load<u8>(column + row, FLAGS_AT) !== 0) continue;
    least = min(least, load<u32>(column + (row << 2), VALUES_AT));
    greatest = max(greatest, load<u32>(column + (row << 2), ENDS_AT));
  }
  textStart = min(least, greatest);
  textEnd = greatest;
}

export function configure(indexBytes: usize, nodes: u32): void {
  slotMask = indexBytes - 1;
  virtualNodes = nodes;
}

/** Finds or adds the entries of rows, and stops early rather than add more than `room`. Returns how many rows it took. */
export function place(count: usize, columns: i32, slotBytes: usize, room: i32, entry: i32, word: usize): usize {
  firstEntry = entry;
  firstWord = word;
  added = unplaced = 0;
  addedWords = 0;
  let row: usize = 0;
  while (row < count && added + PROBE_ROWS <= room) {
    const rows = min<usize>(PROBE_ROWS, count - row);
    // With the width as a constant, each copy has no test of it.
    if (slotBytes === WIDE_SLOT_BYTES) inline.always(placeRows(row, rows, columns, WIDE_SLOT_BYTES));
    else inline.always(placeRows(row, rows, columns, NARROW_SLOT_BYTES));
    row += rows;
  }
  return row;
}

function placeRows(first: usize, count: usize, columns: i32, slotBytes: usize): void {
  const zeros = i32x4.splat(0);
  for (let index: usize = 0; index < count; index++) {
    const probe = index * PROBE_BYTES + PROBES_AT;
    v128.store(probe, zeros);
    v128.store(probe, zeros, 16);
    if (slotBytes === WIDE_SLOT_BYTES) {
      v128.store(probe, zeros, 32);
      v128.store(probe, zeros, 48);
    }
    store<i32>(probe, load<i32>((first + index) << 2, TAGS_AT), 4);
    store<usize>(KEY_ENDS + (index << 2), inline.always(writeKey(probe, first + index, columns, slotBytes)));
  }
  const mask = slotMask & -slotBytes;
  for (let index: usize = 0; index < count; index++) {
    store<usize>(HOMES + (index << 2), inline.always(homeOf(index * PROBE_BYTES + PROBES_AT, slotBytes)) & mask);
  }
  // With no branch between them, these loads wait for memory together. In a lookup, each would wait alone.
  let seen: u32 = 0;
  for (let index: usize = 0; index < count; index++) seen |= load<u32>(load<usize>(HOMES + (index << 2)), SLOTS_AT);
  fetched = seen;
  for (let index: usize = 0; index < count; index++) {
    store<i32>((first + index) << 2, inline.always(entryOf(index, mask, slotBytes)), ENTRIES_AT);
  }
}

function homeOf(probe: usize, slotBytes: usize): usize {
  let sum = inline.always(mix(probe, 0x9e3779b97f4a7c15));
  if (slotBytes === WIDE_SLOT_BYTES) sum += rotl<u64>(inline.always(mix(probe + 32, 0xd6e8feb86659fd93)), 17);
  return usize(((sum ^ (sum >> 32)) * 0xff51afd7ed558ccd) >> 32);
}

function mix(at: usize, factor: u64): u64 {
  const first = rotl<u64>(load<u64>(at) * factor, 23) + load<u64>(at, 8);
  const second = rotl<u64>(load<u64>(at, 24) * factor, 29) + load<u64>(at, 16);
  return rotl<u64>(first * 0xc2b2ae3d27d4eb4f, 31) + second * 0x165667b19e3779f9;
}

function entryOf(index: usize, mask: usize, slotBytes: usize): i32 {
  const probe = index * PROBE_BYTES + PROBES_AT;
  const keyEnd = load<usize>(KEY_ENDS + (index << 2));
  if (load<i32>(probe, 4) < 0) return -1;
  if (keyEnd > slotBytes) {
    unplaced++;
    return UNPLACED;
  }
  let slot = load<usize>(HOMES + (index << 2));
  while (true) {
    const entry = load<i32>(slot, SLOTS_AT);
    if (entry === 0) return addEntry(slot + SLOTS_AT, probe, keyEnd, slotBytes);
    if (inline.always(holds(slot, probe, slotBytes))) return entry - 1;
    slot = (slot + slotBytes) & mask;
  }
}

/** Compares all but the first word. */
function holds(slot: usize, probe: usize, slotBytes: usize): bool {
  let differs = v128.xor(v128.load(slot, SLOTS_AT + 4), v128.load(probe, 4));
  differs = v128.or(differs, v128.xor(v128.load(slot, SLOTS_AT + 16), v128.load(probe, 16)));
  if (slotBytes === WIDE_SLOT_BYTES) {
    differs = v128.or(differs, v128.xor(v128.load(slot, SLOTS_AT + 32), v128.load(probe, 32)));
    differs = v128.or(differs, v128.xor(v128.load(slot, SLOTS_AT + 48), v128.load(probe, 48)));
  }
  return !v128.any_true(differs);
}

/** Exported only so that it is not inlined. */
export function addEntry(slot: usize, probe: usize, keyEnd: usize, slotBytes: usize): i32 {
  const words = (addedWords << 2) + NEW_WORDS_AT;
  for (let done: usize = 0; done < slotBytes; done += 16) {
    v128.store(slot + done, v128.load(probe + done));
    v128.store(words + done, v128.load(probe + done, KEY_AT));
  }
  const hash = hashWords(probe + KEY_AT, probe + keyEnd);
  const length = (keyEnd - KEY_AT) >> 2;
  const cell = usize(added) << 2;
  store<i32>(cell, load<i32>(probe, 4), NEW_TAGS_AT);
  store<usize>(cell, firstWord + addedWords, NEW_STARTS_AT);
  store<usize>(cell, length, NEW_LENGTHS_AT);
  store<u32>(cell, hash, NEW_HASHES_AT);
  store<u16>(cell >> 1, ((hash >> 16) * virtualNodes) >> 16, NEW_NODES_AT);
  addedWords += length;
  store<i32>(slot, firstEntry + added + 1);
  return firstEntry + added++;
}
