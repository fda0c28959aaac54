import { withRoom } from '../arrays.ts';
import { type Column, isText } from '../column.ts';
import type { Layout } from './cells.ts';
import { encodeKeys, hashWords, nodeOf } from './keys.ts';
import {
  homeOf,
  KEY_WORDS,
  LONG_KEY,
  probeShortTexts,
  probeSmallIntegers,
  SLOT_WORDS,
  SMALL_INTEGER,
} from './probes.ts';
import { KEYS_ONLY, Records } from './records.ts';

const FIRST_SLOTS = 256;
const UNPLACED = -2;
/** An index up to this size stays in a core's own cache while input streams through. */
const CACHED_BYTES = 32 << 10;

/**
 * A combiner's entries, by group and tag. Every input row comes through here, so a small integer or a short text is
 * looked up straight from its column: with one cache line, and no branch that depends on its length.
 *
 * A group that is looked up in two ways gets two entries, which its operator merges like any other two.
 */
export class Partials extends Records {
  /** By entry. */
  tags: Int32Array = new Int32Array(0);
  private index = new Int32Array(FIRST_SLOTS * SLOT_WORDS);
  private indexed = 0;
  private probes: Int32Array = new Int32Array(0);
  private readonly virtualNodes: number;
  private readonly keys = new Records(KEYS_ONLY);

  constructor(layout: Layout, virtualNodes: number) {
    super(layout);
    this.virtualNodes = virtualNodes;
    this.keys.reserve(1);
    this.keys.words = new Int32Array(1 + KEY_WORDS);
  }

  /** A row with a negative tag gets the entry -1. */
  findOrAdd(groups: Column[], count: number, tags: Int32Array, entries: Int32Array): void {
    let unplaced = count;
    if (groups.length === 1) {
      this.probes = withRoom(this.probes, count * SLOT_WORDS);
      (isText(groups[0].kind) ? probeShortTexts : probeSmallIntegers)(groups[0], count, tags, this.probes);
      if (this.index.byteLength > CACHED_BYTES) this.fetchSlots(count);
      unplaced = this.placeShort(count, entries);
    } else {
      entries.fill(UNPLACED, 0, count);
    }
    if (unplaced > 0) this.placeRest(groups, count, tags, entries);
  }

  /** Adds an entry that no lookup will find. */
  add(from: Records, row: number, tag: number): number {
    const entry = this.append(from, row);
    if (entry >= this.tags.length) this.tags = withRoom(this.tags, entry + 1);
    this.tags[entry] = tag;
    return entry;
  }

  override clear(): void {
    const slots = this.index.length / SLOT_WORDS;
    // After one large load, small ones should not pay for wiping all of its slots.
    if (slots > FIRST_SLOTS && 16 * this.indexed < slots) this.index = new Int32Array(this.index.length / 2);
    else if (this.indexed > 0) this.index.fill(0);
    this.indexed = 0;
    super.clear();
  }

  /** With no branch between them, these loads wait for memory together. In a lookup, each would wait alone. */
  private fetchSlots(count: number): void {
    const { index, probes } = this;
    const mask = index.length - 1;
    let seen = 0;
    for (let probe = 0; probe < count * SLOT_WORDS; probe += SLOT_WORDS) seen |= index[probes[probe] & mask];
    // Kept only so that the compiler keeps the loads.
    this.keys.hashes[0] = seen;
  }

  /** Returns how many rows it left unplaced. */
  private placeShort(count: number, entries: Int32Array): number {
    const { probes } = this;
    let { index } = this;
    let unplaced = 0;
    for (let row = 0; row < count; row++) {
      const probe = row * SLOT_WORDS;
      const tag = probes[probe + 1];
      const kind = probes[probe + 2];
      if (kind === LONG_KEY) {
        entries[row] = UNPLACED;
        unplaced++;
        continue;
      }
      const mask = index.length - 1;
      let at = probes[probe] & mask;
      for (; index[at] !== 0; at = (at + SLOT_WORDS) & mask) {
        let differs = (index[at + 1] ^ tag) | (index[at + 2] ^ kind) | (index[at + 3] ^ probes[probe + 3]);
        if (kind !== SMALL_INTEGER) {
          differs |= (index[at + 4] ^ probes[probe + 4]) | (index[at + 5] ^ probes[probe + 5]);
          differs |= (index[at + 6] ^ probes[probe + 6]) | (index[at + 7] ^ probes[probe + 7]);
        }
        if (differs === 0) break;
      }
      if (index[at] !== 0) {
        entries[row] = index[at] - 1;
      } else {
        for (let word = 3; word < SLOT_WORDS; word++) index[at + word] = probes[probe + word];
        entries[row] = this.addShort(at, tag, kind);
        ({ index } = this);
      }
    }
    return unplaced;
  }

  private placeRest(groups: Column[], count: number, tags: Int32Array, entries: Int32Array): void {
    const rows = new Int32Array(count);
    let length = 0;
    for (let row = 0; row < count; row++) {
      if (tags[row] < 0) entries[row] = -1;
      else if (entries[row] === UNPLACED) rows[length++] = row;
    }
    const { keys } = this;
    encodeKeys(
      keys,
      length === count ? groups : groups.map((column) => column.take(rows, length)),
      length,
      this.virtualNodes,
    );
    for (let key = 0; key < length; key++) entries[rows[key]] = this.placeLong(key, tags[rows[key]]);
  }

  private placeLong(key: number, tag: number): number {
    const { index, keys } = this;
    const hash = keys.hashes[key];
    const mask = index.length - 1;
    let at = homeOf(tag, LONG_KEY, hash, 0, 0, 0, 0) & mask;
    for (; index[at] !== 0; at = (at + SLOT_WORDS) & mask) {
      const differs = (index[at + 1] ^ tag) | (index[at + 2] ^ LONG_KEY) | (index[at + 3] ^ hash);
      if (differs === 0 && this.hasKey(index[at] - 1, keys, key)) return index[at] - 1;
    }
    index[at + 3] = hash;
    return this.fillSlot(at, tag, LONG_KEY, key);
  }

  /** Adds the key whose words are in the slot, encoded as `encodeKeys` would. */
  private addShort(at: number, tag: number, kind: number): number {
    const { index, keys } = this;
    const { words } = keys;
    let length = 0;
    if (kind >= 0) words[length++] = kind;
    for (let word = 0; word < (kind < 0 ? 1 : (kind + 3) >> 2); word++) words[length++] = index[at + 3 + word];
    const hash = hashWords(words, 0, length);
    keys.keyStarts[0] = 0;
    keys.keyLengths[0] = length;
    keys.hashes[0] = hash;
    keys.nodes[0] = nodeOf(hash, this.virtualNodes);
    return this.fillSlot(at, tag, kind, 0);
  }

  private fillSlot(at: number, tag: number, kind: number, key: number): number {
    const entry = this.add(this.keys, key, tag);
    this.index[at] = entry + 1;
    this.index[at + 1] = tag;
    this.index[at + 2] = kind;
    if (2 * SLOT_WORDS * ++this.indexed > this.index.length) this.growIndex();
    return entry;
  }

  private growIndex(): void {
    const old = this.index;
    const index = new Int32Array(2 * old.length);
    const mask = index.length - 1;
    for (let from = 0; from < old.length; from += SLOT_WORDS) {
      if (old[from] === 0) continue;
      let at =
        homeOf(
          old[from + 1],
          old[from + 2],
          old[from + 3],
          old[from + 4],
          old[from + 5],
          old[from + 6],
          old[from + 7],
        ) & mask;
      while (index[at] !== 0) at = (at + SLOT_WORDS) & mask;
      for (let word = 0; word < SLOT_WORDS; word++) index[at + word] = old[from + word];
    }
    this.index = index;
  }
}
