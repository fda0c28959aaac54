import { withRoom } from '../arrays.ts';
import { NARROW_SLOT_BYTES, UNPLACED, WIDE_SLOT_BYTES } from '../assembly/layout.ts';
import type { Column } from '../column.ts';
import type { Layout } from './cells.ts';
import { FastCells } from './fast-cells.ts';
import { GroupIndex } from './group-index.ts';
import { encodeKeys } from './keys.ts';
import { KEYS_ONLY, Records } from './records.ts';

const FIRST_SLOTS = 1024;
const FIRST_BUCKETS = 16;
/** The index is made smaller once it has been far too large so many times in a row. */
const IDLE_CLEARS = 16;

/**
 * A combiner's entries, by group and tag. Every input row comes through here, so keys of up to 56 bytes are looked up in
 * WebAssembly, and the numbers lie there too.
 *
 * A group may get two entries, which its operator merges like any other two. So an index that is full is simply replaced.
 */
export class Partials extends Records {
  /** By entry. */
  tags: Int32Array = new Int32Array(0);
  fast: FastCells;
  private index: GroupIndex;
  private idleClears = 0;
  /** For the keys that the index does not take: each bucket holds an entry plus one, or zero. */
  private buckets = new Int32Array(FIRST_BUCKETS);
  private longKeys = 0;
  private rows: Int32Array = new Int32Array(0);
  private readonly virtualNodes: number;
  private readonly keys = new Records(KEYS_ONLY);

  constructor(layout: Layout, virtualNodes: number) {
    super(layout);
    this.virtualNodes = virtualNodes;
    this.index = new GroupIndex(FIRST_SLOTS, NARROW_SLOT_BYTES, virtualNodes);
    this.fast = new FastCells(this.width, FIRST_SLOTS);
    this.numbers = this.fast.numbers;
  }

  /** A row with a negative tag gets the entry -1. */
  findOrAdd(groups: Column[], count: number, tags: Int32Array, entries: Int32Array): void {
    let unplaced = 0;
    for (let row = 0; row < count; ) {
      const { index } = this;
      index.unplaced = 0;
      const next = index.place(groups, row, count, tags, entries, this);
      unplaced += index.unplaced;
      if (next === row) this.replaceIndex((index.slots < 1 << 15 ? 4 : 2) * index.slots, index.slotBytes);
      row = next;
    }
    if (unplaced === 0) return;
    this.placeRest(groups, count, tags, entries);
    if (16 * unplaced > count && this.index.slotBytes === NARROW_SLOT_BYTES)
      this.replaceIndex(this.index.slots, WIDE_SLOT_BYTES);
  }

  /** Adds an entry that no lookup will find. */
  add(from: Records, row: number, tag: number): number {
    const entry = this.append(from, row);
    this.tags[entry] = tag;
    return entry;
  }

  override reserveCells(entries: number): void {
    this.tags = withRoom(this.tags, entries);
    if (entries * this.width <= this.numbers.length) return;
    // Pages that are never touched cost nothing.
    this.fast = new FastCells(this.width, 4 * entries);
    this.fast.numbers.set(this.numbers.subarray(0, this.end * this.width));
    this.numbers = this.fast.numbers;
  }

  override clear(): void {
    const { index, buckets } = this;
    // After one large load, small ones should not pay for wiping all of its slots.
    if (index.size > 0) this.idleClears = 16 * index.size < index.slots ? this.idleClears + 1 : 0;
    if (this.idleClears >= IDLE_CLEARS && index.slots > FIRST_SLOTS)
      this.replaceIndex(Math.max(FIRST_SLOTS, index.slots / 4), index.slotBytes);
    else index.clear();
    if (buckets.length > FIRST_BUCKETS + 16 * this.longKeys) this.buckets = new Int32Array(buckets.length / 2);
    else if (this.longKeys > 0) buckets.fill(0);
    this.longKeys = 0;
    super.clear();
  }

  private replaceIndex(slots: number, slotBytes: number): void {
    this.index = new GroupIndex(slots, slotBytes, this.virtualNodes);
    this.idleClears = 0;
  }

  private placeRest(groups: Column[], count: number, tags: Int32Array, entries: Int32Array): void {
    this.rows = withRoom(this.rows, count);
    const { keys, rows } = this;
    let length = 0;
    for (let row = 0; row < count; row++) {
      if (tags[row] < 0) entries[row] = -1;
      else if (entries[row] === UNPLACED) rows[length++] = row;
    }
    const columns = length === count ? groups : groups.map((column) => column.take(rows, length));
    encodeKeys(keys, columns, length, this.virtualNodes);
    for (let key = 0; key < length; key++) entries[rows[key]] = this.placeLong(key, tags[rows[key]]);
  }

  private placeLong(key: number, tag: number): number {
    const { buckets, keys } = this;
    const hash = keys.hashes[key];
    const mask = buckets.length - 1;
    let bucket = homeOf(hash, tag) & mask;
    for (; buckets[bucket] !== 0; bucket = (bucket + 1) & mask) {
      const entry = buckets[bucket] - 1;
      if (this.hashes[entry] === hash && this.tags[entry] === tag && this.hasKey(entry, keys, key)) return entry;
    }
    const entry = this.add(keys, key, tag);
    buckets[bucket] = entry + 1;
    if (2 * ++this.longKeys > buckets.length) this.growBuckets();
    return entry;
  }

  private growBuckets(): void {
    const buckets = new Int32Array(2 * this.buckets.length);
    const mask = buckets.length - 1;
    for (const held of this.buckets) {
      if (held === 0) continue;
      let bucket = homeOf(this.hashes[held - 1], this.tags[held - 1]) & mask;
      while (buckets[bucket] !== 0) bucket = (bucket + 1) & mask;
      buckets[bucket] = held;
    }
    this.buckets = buckets;
  }
}

const homeOf = (hash: number, tag: number): number => hash ^ Math.imul(tag, 0x9e37_79b1);
