// The keys that columns read and those met so far.
import { Column } from './cells';
import { EPOCH_CELL, INT_CELL, JSON_CELL } from './layout';
import { allocate } from './memory';

// What to do with a key's value, besides storing it in one column as a kind of cell.
export const SKIP = -1;
/** One column of ints or of milliseconds, of which up to 13 digits need no check of their range. */
export const INTEGER = -2;
export const DESCEND = -3;
/** Any mix of columns and nested keys, which takes several passes over the value. */
export const SEVERAL = -4;

const BUCKET_BITS = 12;
const BUCKETS = memory.data(4 << BUCKET_BITS, 4);

/** A lead that matches nowhere. */
const NO_LEAD = memory.data(64, 64);

/** Its name follows it in memory. */
@unmanaged
export class Key {
  /** The lead that came after its value the last time, and the first lead inside that value. */
  nextLead: usize;
  firstLead: usize;
  action: i32;
  column: Column | null;
  /** The number of the last record that had this key. */
  record: u32;
  parent: usize;
  nameLength: usize;
  nextInBucket: Key | null;
  /** Whether columns read keys inside this one. */
  hasChildren: bool;
}

let poolAt: usize = 0;
let poolEnd: usize = 0;
/** Stands for every undeclared key once the pool is full. */
let stranger: Key = changetype<Key>(0);

function take(size: usize): usize {
  const start = poolAt;
  poolAt += (size + 15) & ~15;
  return start;
}

function newKey(parent: usize, name: usize, length: usize): Key {
  const address = take(offsetof<Key>() + length);
  memory.copy(address + offsetof<Key>(), name, length);
  const key = changetype<Key>(address);
  key.nextLead = NO_LEAD;
  key.firstLead = NO_LEAD;
  key.action = SKIP;
  key.parent = parent;
  key.nameLength = length;
  return key;
}

/** Returns the key that stands for a whole record. */
export function startKeys(poolBytes: usize): Key {
  poolAt = allocate(poolBytes + 16);
  poolEnd = poolAt + poolBytes;
  stranger = newKey(0, 0, 0);
  return newKey(0, 0, 0);
}

function sameName(key: Key, name: usize, length: usize): bool {
  const known = changetype<usize>(key) + offsetof<Key>();
  for (let done: usize = 0; done < length; done += 16) {
    const same = usize(ctz(~i8x16.bitmask(i8x16.eq(v128.load(known + done), v128.load(name + done)))));
    if (same < 16) return done + same >= length;
  }
  return true;
}

export function findKey(parent: Key, name: usize, length: usize): Key {
  const head = load<u64>(name) & select<u64>((u64(1) << (8 * length)) - 1, -1, length < 8);
  const tail = select<u64>(load<u64>(name + length - 8), 0, length > 8);
  const hash = (head + rotl<u64>(tail, 29) + changetype<usize>(parent)) * 0x9e3779b97f4a7c15;
  const bucket = BUCKETS + (usize(hash >> (64 - BUCKET_BITS)) << 2);
  for (let key = load<Key>(bucket); changetype<usize>(key) !== 0; key = changetype<Key>(key.nextInBucket)) {
    if (key.nameLength === length && key.parent === changetype<usize>(parent) && sameName(key, name, length))
      return key;
  }
  if (poolAt + offsetof<Key>() + length > poolEnd) return stranger;
  const key = newKey(changetype<usize>(parent), name, length);
  key.nextInBucket = load<Key | null>(bucket);
  store<Key>(bucket, key);
  return key;
}

/** Declares a key on the path to a column. */
export function addKey(parent: Key, name: usize, length: usize): Key {
  parent.hasChildren = true;
  parent.action = parent.column ? SEVERAL : DESCEND;
  return findKey(parent, name, length);
}

export function readKeyInto(key: Key, column: Column): void {
  key.action = key.action === SKIP && column.kind !== JSON_CELL ? column.kind : SEVERAL;
  if (key.action === INT_CELL || (key.action === EPOCH_CELL && column.shift === 0)) key.action = INTEGER;
  column.twin = key.column;
  key.column = column;
}

export function wasSeen(key: Key): bool {
  return key.record !== 0;
}
