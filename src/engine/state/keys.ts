// A key is a run of 32-bit words, a few per column. Each column says where it ends, so ('ab','c') and ('a','bc') differ.
// The encoding and the hash are part of the stored format: they decide which virtual node a key belongs to.
// ../assembly/probes.ts does the same for short keys.

import type { TypeKind } from '../../plan/types.ts';
import { withRoom } from '../arrays.ts';
import { Column, isText, NULL, PRESENT } from '../column.ts';
import { scratchInts } from '../scratch.ts';
import { KEYS_ONLY, Records } from './records.ts';

// Any other first word is a small integer, or the length of a text.
const NULL_MARK = -0x8000_0000;
const DOUBLE_MARK = NULL_MARK + 1;
const WIDE_MARK = NULL_MARK + 2;
const WIDE_WORDS = 4;

const double = new Float64Array(1);
const doubleWords = new Int32Array(double.buffer);
const NAN_HIGH_WORD = 0x7ff8_0000;

/** Tables use a hash's low bits, and this its high ones. */
export const nodeOf = (hash: number, virtualNodes: number): number => Math.imul(hash >>> 16, virtualNodes) >>> 16;

export function hashWords(words: Int32Array, start: number, end: number): number {
  let hash = 0x2545_f491;
  for (let index = start; index < end; index++) {
    hash = Math.imul(hash ^ words[index], 0x9e37_79b1);
    hash ^= hash >>> 15;
  }
  hash = Math.imul(hash, 0x85eb_ca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2_ae35);
  return hash ^ (hash >>> 16);
}

/** Fills `keys` with one entry per row. */
export function encodeKeys(keys: Records, columns: readonly Column[], count: number, virtualNodes: number): void {
  keys.clear();
  keys.reserve(count);
  keys.end = count;
  const { keyStarts, keyLengths, hashes, nodes } = keys;
  // Each key gets room for its longest form, so that the columns can be written one after the other.
  let fixedWords = 0;
  for (const column of columns) fixedWords += isText(column.kind) ? 1 : column.wide.length > 0 ? 1 + WIDE_WORDS : 3;
  keyLengths.fill(fixedWords, 0, count);
  for (const column of columns) if (isText(column.kind)) addTextWords(column, count, keyLengths);
  let total = 0;
  for (let row = 0; row < count; row++) {
    const room = keyLengths[row];
    keyStarts[row] = keyLengths[row] = total;
    total += room;
  }
  keys.words = withRoom(keys.words, total);
  const { words } = keys;

  const cursors = keyLengths;
  for (const column of columns) (isText(column.kind) ? writeTexts : writeNumbers)(column, count, words, cursors);
  for (let row = 0; row < count; row++) {
    const hash = hashWords(words, keyStarts[row], cursors[row]);
    keyLengths[row] = cursors[row] - keyStarts[row];
    hashes[row] = hash;
    nodes[row] = nodeOf(hash, virtualNodes);
  }
}

/** Four bytes of a text, with zeros past its end. */
function wordAt(view: DataView, bytes: Uint8Array, position: number, end: number): number {
  const left = end - position;
  if (position + 4 <= bytes.length) return view.getInt32(position, true) & (left >= 4 ? -1 : (1 << (8 * left)) - 1);
  let tail = 0;
  for (let index = 0; index < left; index++) tail |= bytes[position + index] << (8 * index);
  return tail;
}

function addTextWords({ flags, starts, ends }: Column, count: number, lengths: Int32Array): void {
  for (let row = 0; row < count; row++) if (flags[row] === PRESENT) lengths[row] += (ends[row] - starts[row] + 3) >> 2;
}

function writeTexts(
  { flags, bytes, starts, ends }: Column,
  count: number,
  words: Int32Array,
  cursors: Int32Array,
): void {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let row = 0; row < count; row++) {
    let at = cursors[row];
    if (flags[row] === NULL) {
      words[at++] = NULL_MARK;
    } else {
      const end = ends[row];
      let position = starts[row];
      words[at++] = end - position;
      for (; position < end; position += 4) words[at++] = wordAt(view, bytes, position, end);
    }
    cursors[row] = at;
  }
}

function writeNumbers({ flags, numbers, wide }: Column, count: number, words: Int32Array, cursors: Int32Array): void {
  for (let row = 0; row < count; row++) {
    let at = cursors[row];
    if (flags[row] === PRESENT) {
      at = writeNumber(numbers[row], words, at);
    } else if (flags[row] === NULL) {
      words[at++] = NULL_MARK;
    } else {
      words[at++] = WIDE_MARK;
      for (let part = 0; part < WIDE_WORDS; part++)
        words[at++] = Number(BigInt.asIntN(32, wide[row] >> BigInt(32 * part)));
    }
    cursors[row] = at;
  }
}

function writeNumber(value: number, words: Int32Array, at: number): number {
  if ((value | 0) === value && value > WIDE_MARK) {
    words[at] = value;
    return at + 1;
  }
  double[0] = value;
  const isNumber = !Number.isNaN(value);
  words[at] = DOUBLE_MARK;
  words[at + 1] = isNumber ? doubleWords[0] : 0;
  words[at + 2] = isNumber ? doubleWords[1] : NAN_HIGH_WORD;
  return at + 3;
}

/** The leading columns of the given entries' keys, in scratch arrays. Text stays in the records, which must not change while it is used. */
export function decodeKeys(records: Records, entries: Int32Array, count: number, kinds: readonly TypeKind[]): Column[] {
  const cursors = scratchInts(count);
  for (let row = 0; row < count; row++) cursors[row] = records.keyStarts[entries[row]];
  return kinds.map((kind) => {
    const column = Column.scratch(kind, count);
    (isText(kind) ? readTexts : readNumbers)(records.words, cursors, count, column);
    return column;
  });
}

function readTexts(words: Int32Array, cursors: Int32Array, count: number, column: Column): void {
  column.bytes = Buffer.from(words.buffer, words.byteOffset, words.byteLength);
  for (let row = 0; row < count; row++) {
    const length = words[cursors[row]++];
    if (length === NULL_MARK) {
      column.flags[row] = NULL;
    } else {
      column.starts[row] = 4 * cursors[row];
      column.ends[row] = 4 * cursors[row] + length;
      cursors[row] += (length + 3) >> 2;
    }
  }
}

function readNumbers(words: Int32Array, cursors: Int32Array, count: number, column: Column): void {
  for (let row = 0; row < count; row++) {
    let at = cursors[row];
    const first = words[at++];
    if (first > WIDE_MARK) {
      column.numbers[row] = first;
    } else if (first === DOUBLE_MARK) {
      doubleWords[0] = words[at++];
      doubleWords[1] = words[at++];
      column.numbers[row] = double[0];
    } else if (first === NULL_MARK) {
      column.flags[row] = NULL;
    } else {
      let value = 0n;
      for (let part = 0; part < WIDE_WORDS; part++) value |= BigInt(words[at++] >>> 0) << BigInt(32 * part);
      column.set(row, BigInt.asIntN(32 * WIDE_WORDS, value));
    }
    cursors[row] = at;
  }
}

const NUMBER_WORDS = 2;

/** One key at a time, for tables whose entries are numbered within a group. Each result is entry 0 of `key`. */
export class NumberedKey {
  private readonly key = new Records(KEYS_ONLY);

  /** The group's key with a number after it, on the group's virtual node. */
  of(groups: Records, group: number, number: number): Records {
    const { key } = this;
    const length = groups.keyLengths[group];
    key.end = key.wordsUsed = 0;
    key.words = withRoom(key.words, length + NUMBER_WORDS);
    key.append(groups, group);
    double[0] = number + 0;
    key.words[length] = doubleWords[0];
    key.words[length + 1] = doubleWords[1];
    return this.withLength(length + NUMBER_WORDS);
  }

  /** The group's key within a numbered one. */
  groupOf(numbered: Records, entry: number): Records {
    this.key.end = this.key.wordsUsed = 0;
    this.key.append(numbered, entry);
    return this.withLength(numbered.keyLengths[entry] - NUMBER_WORDS);
  }

  private withLength(length: number): Records {
    this.key.keyLengths[0] = length;
    this.key.hashes[0] = hashWords(this.key.words, 0, length);
    return this.key;
  }
}
