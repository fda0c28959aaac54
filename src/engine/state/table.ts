import { grownLength, withRoom } from '../arrays.ts';
import { scratchInts } from '../scratch.ts';
import { Records } from './records.ts';

const FREE = -1;
const FIRST_BUCKETS = 16;

/** A hash table over records, with linear probing. An entry keeps its number until it is removed. */
export class Table extends Records {
  size = 0;
  /** Each bucket holds an entry plus one, or zero. At most half are in use. */
  private buckets: Int32Array = new Int32Array(FIRST_BUCKETS);
  private freeEntries: Int32Array = new Int32Array(0);
  private freeCount = 0;
  private deadWords = 0;

  /** The entry with the key of `from[row]`, or -1. */
  find(from: Records, row: number): number {
    const { buckets, hashes } = this;
    const mask = buckets.length - 1;
    const hash = from.hashes[row];
    for (let bucket = hash & mask; ; bucket = (bucket + 1) & mask) {
      const entry = buckets[bucket] - 1;
      if (entry < 0 || (hashes[entry] === hash && this.hasKey(entry, from, row))) return entry;
    }
  }

  /** The key must not be in the table. */
  insert(from: Records, row: number): number {
    if (2 * ++this.size > this.buckets.length) this.rehash(grownLength(this.buckets.length));
    let entry: number;
    if (this.freeCount > 0) {
      entry = this.freeEntries[--this.freeCount];
      this.copyKey(entry, from, row);
    } else {
      entry = this.append(from, row);
    }
    this.link(entry);
    return entry;
  }

  findOrInsert(from: Records, row: number): number {
    const entry = this.find(from, row);
    return entry >= 0 ? entry : this.insert(from, row);
  }

  isLive(entry: number): boolean {
    return this.keyLengths[entry] !== FREE;
  }

  /** In a scratch array. */
  liveEntries(): Int32Array {
    const entries = scratchInts(this.end - this.freeCount);
    let count = 0;
    for (let entry = 0; entry < this.end; entry++) if (this.isLive(entry)) entries[count++] = entry;
    return entries;
  }

  remove(entry: number): void {
    this.unlink(entry);
    this.resetCells(entry);
    this.deadWords += this.keyLengths[entry];
    this.keyLengths[entry] = FREE;
    this.freeEntries = withRoom(this.freeEntries, this.freeCount + 1);
    this.freeEntries[this.freeCount++] = entry;
    // Waiting for as many dead words as entries keeps the cost per removal constant.
    if (2 * this.deadWords > this.wordsUsed && this.deadWords > this.end + 1024) this.compactKeys();
  }

  private unlink(entry: number): void {
    const { buckets, hashes } = this;
    const mask = buckets.length - 1;
    let hole = hashes[entry] & mask;
    while (buckets[hole] !== entry + 1) hole = (hole + 1) & mask;
    for (let bucket = (hole + 1) & mask; buckets[bucket] !== 0; bucket = (bucket + 1) & mask) {
      const home = hashes[buckets[bucket] - 1] & mask;
      if (((bucket - home) & mask) >= ((bucket - hole) & mask)) {
        buckets[hole] = buckets[bucket];
        hole = bucket;
      }
    }
    buckets[hole] = 0;
    this.size--;
  }

  override clear(): void {
    // After one large load, small ones should not pay for wiping all of its buckets.
    if (this.buckets.length > 1024 + 64 * this.size) this.buckets = new Int32Array(this.buckets.length >> 2);
    else if (this.size > 0) this.buckets.fill(0);
    super.clear();
    this.size = this.freeCount = this.deadWords = 0;
  }

  /** The memory of its arrays; objects are not counted. */
  get arrayBytes(): number {
    return 4 * (this.buckets.length + this.words.length) + 8 * this.numbers.length + 16 * this.hashes.length;
  }

  private link(entry: number): void {
    const { buckets } = this;
    const mask = buckets.length - 1;
    let bucket = this.hashes[entry] & mask;
    while (buckets[bucket] !== 0) bucket = (bucket + 1) & mask;
    buckets[bucket] = entry + 1;
  }

  private rehash(bucketCount: number): void {
    const old = this.buckets;
    this.buckets = new Int32Array(bucketCount);
    for (let bucket = 0; bucket < old.length; bucket++) if (old[bucket] !== 0) this.link(old[bucket] - 1);
  }

  private compactKeys(): void {
    const old = this.words;
    const words = new Int32Array(2 * (this.wordsUsed - this.deadWords));
    let used = 0;
    for (let entry = 0; entry < this.end; entry++) {
      const start = this.keyStarts[entry];
      const length = this.keyLengths[entry];
      this.keyStarts[entry] = used;
      for (let index = 0; index < length; index++) words[used++] = old[start + index];
    }
    this.words = words;
    this.wordsUsed = used;
    this.deadWords = 0;
  }
}
