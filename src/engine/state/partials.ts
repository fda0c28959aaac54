import { withRoom } from '../arrays.ts';
import { type Column, isText, PRESENT } from '../column.ts';
import type { Layout } from './cells.ts';
import { encodeKeys, hashWords, nodeOf, WIDE_MARK } from './keys.ts';
import { KEYS_ONLY, Records } from './records.ts';

// A slot of the index is half a cache line: the entry plus one, the tag, the kind of key, and five words of it.
const SLOT_WORDS = 8;
const KEY_WORDS = 5;
const SHORT_TEXT_BYTES = 4 * KEY_WORDS;
/** The kind of a short text is its length. A long key has only its hash in the slot. */
const SMALL_INTEGER = -1;
const LONG_KEY = -2;
const FIRST_SLOTS = 256;
const UNPLACED = -2;

/** For each length of a short text, which bits of its five words belong to it. */
const MASKS = Int32Array.from({ length: (SHORT_TEXT_BYTES + 1) * KEY_WORDS }, (_, index) => {
  const bytes = Math.floor(index / KEY_WORDS) - 4 * (index % KEY_WORDS);
  return bytes >= 4 ? -1 : (1 << (8 * Math.max(0, bytes))) - 1;
});

function homeOf(tag: number, kind: number, a: number, b: number, c: number, d: number, e: number): number {
  const near = Math.imul(a, 0x9e37_79b1) ^ Math.imul(b, 0x85eb_ca6b) ^ Math.imul(c, 0xc2b2_ae35);
  const sum = near ^ Math.imul(d, 0x27d4_eb2f) ^ Math.imul(e, 0x1656_67b1) ^ Math.imul((tag << 5) + kind, 0x2545_f491);
  const mixed = Math.imul(sum ^ (sum >>> 16), 0x7feb_352d);
  return (mixed ^ (mixed >>> 15)) << 3;
}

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
      const place = isText(groups[0].kind) ? this.placeShortTexts : this.placeSmallIntegers;
      unplaced = place.call(this, groups[0], count, tags, entries);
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

  /** These two return how many rows they left unplaced. */
  private placeSmallIntegers({ flags, numbers }: Column, count: number, tags: Int32Array, entries: Int32Array): number {
    let { index } = this;
    let unplaced = 0;
    for (let row = 0; row < count; row++) {
      const tag = tags[row];
      const word = numbers[row] | 0;
      if (flags[row] !== PRESENT || word !== numbers[row] || word <= WIDE_MARK || tag < 0) {
        entries[row] = UNPLACED;
        unplaced++;
        continue;
      }
      const mask = index.length - 1;
      let at = homeOf(tag, SMALL_INTEGER, word, 0, 0, 0, 0) & mask;
      while (
        index[at] !== 0 &&
        ((index[at + 1] ^ tag) | (index[at + 2] ^ SMALL_INTEGER) | (index[at + 3] ^ word)) !== 0
      )
        at = (at + SLOT_WORDS) & mask;
      if (index[at] !== 0) {
        entries[row] = index[at] - 1;
      } else {
        index[at + 3] = word;
        entries[row] = this.addShort(at, tag, SMALL_INTEGER);
        ({ index } = this);
      }
    }
    return unplaced;
  }

  private placeShortTexts(
    { flags, bytes, starts, ends }: Column,
    count: number,
    tags: Int32Array,
    entries: Int32Array,
  ): number {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const lastStart = bytes.length - SHORT_TEXT_BYTES;
    let { index } = this;
    let unplaced = 0;
    for (let row = 0; row < count; row++) {
      const tag = tags[row];
      const start = starts[row];
      const length = ends[row] - start;
      if (flags[row] !== PRESENT || length > SHORT_TEXT_BYTES || start > lastStart || tag < 0) {
        entries[row] = UNPLACED;
        unplaced++;
        continue;
      }
      const masks = length * KEY_WORDS;
      const a = view.getInt32(start, true) & MASKS[masks];
      const b = view.getInt32(start + 4, true) & MASKS[masks + 1];
      const c = view.getInt32(start + 8, true) & MASKS[masks + 2];
      const d = view.getInt32(start + 12, true) & MASKS[masks + 3];
      const e = view.getInt32(start + 16, true) & MASKS[masks + 4];
      const mask = index.length - 1;
      let at = homeOf(tag, length, a, b, c, d, e) & mask;
      for (; index[at] !== 0; at = (at + SLOT_WORDS) & mask) {
        const head = (index[at + 1] ^ tag) | (index[at + 2] ^ length) | (index[at + 3] ^ a) | (index[at + 4] ^ b);
        if ((head | (index[at + 5] ^ c) | (index[at + 6] ^ d) | (index[at + 7] ^ e)) === 0) break;
      }
      if (index[at] !== 0) {
        entries[row] = index[at] - 1;
      } else {
        index[at + 3] = a;
        index[at + 4] = b;
        index[at + 5] = c;
        index[at + 6] = d;
        index[at + 7] = e;
        entries[row] = this.addShort(at, tag, length);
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
