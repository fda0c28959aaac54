// Records as bytes, for the exchange and for the changelog. All is little-endian, in 32-bit words:
//   length in words | removed (1 bit), table (16), virtual node (15) | key length | key | numbers | objects
// The numbers and the next record start at even words. A removal ends after its key. Objects are left out if none is set.
import { hashWords } from './keys.ts';
import { ObjectReader, ObjectWriter } from './objects.ts';
import type { Records } from './records.ts';

const HEADER_WORDS = 3;
const NODE_BITS = 15;
const NODE_MASK = (1 << NODE_BITS) - 1;
const REMOVED = 1 << 31;
export const MOST_TABLES = 1 << 16;

const even = (words: number): number => (words + 1) & ~1;

export class RecordWriter {
  private words: Int32Array;
  private doubles: Float64Array;
  private used = 0;
  private readonly objects = new ObjectWriter();

  constructor(capacityBytes: number) {
    this.words = new Int32Array(capacityBytes / 4);
    this.doubles = new Float64Array(this.words.buffer);
  }

  get byteLength(): number {
    return 4 * this.used;
  }

  /** Returns the bytes that the entry's objects took. */
  write(from: Records, entry: number, table: number): number {
    const objectBytes = from.objects.length === 0 ? 0 : this.encodeObjects(from, entry);
    const { width, numbers } = from;
    const at = this.begin(from, entry, table << NODE_BITS, 2 * width + even((objectBytes + 3) >> 2)) >> 1;
    const { doubles } = this;
    for (let slot = 0; slot < width; slot++) doubles[at + slot] = numbers[entry * width + slot];
    if (objectBytes > 0) {
      doubles[(this.used >> 1) - 1] = 0;
      this.objects.bytes.copy(new Uint8Array(doubles.buffer), 8 * (at + width), 0, objectBytes);
    }
    return objectBytes;
  }

  writeRemoval(from: Records, entry: number, table: number): void {
    this.begin(from, entry, REMOVED | (table << NODE_BITS), 0);
  }

  /** What was written, valid until the next write. */
  take(): Uint8Array {
    const bytes = new Uint8Array(this.words.buffer, 0, this.byteLength);
    this.used = 0;
    return bytes;
  }

  /** Writes the header and the key, and returns where the rest goes. */
  private begin(from: Records, entry: number, flags: number, restWords: number): number {
    const keyLength = from.keyLengths[entry];
    const start = this.used;
    const rest = start + even(HEADER_WORDS + keyLength);
    this.used = rest + restWords;
    if (this.used > this.words.length) this.grow();
    const { words } = this;
    const keyWords = from.words;
    const keyStart = from.keyStarts[entry];
    words[rest - 1] = 0;
    words[start] = this.used - start;
    words[start + 1] = flags | from.nodes[entry];
    words[start + 2] = keyLength;
    for (let index = 0; index < keyLength; index++) words[start + HEADER_WORDS + index] = keyWords[keyStart + index];
    return rest;
  }

  private encodeObjects(from: Records, entry: number): number {
    this.objects.length = 0;
    for (let slot = 0; slot < from.objectWidth; slot++) this.objects.write(from.object(entry, slot));
    return this.objects.length;
  }

  private grow(): void {
    const larger = new Int32Array(2 * this.used);
    larger.set(this.words);
    this.words = larger;
    this.doubles = new Float64Array(larger.buffer);
  }
}

export class RecordReader {
  readonly words: Int32Array;
  private readonly doubles: Float64Array;
  private readonly objects: ObjectReader;
  /** The current record's place, in words. */
  start = 0;
  end = 0;

  constructor(bytes: Uint8Array) {
    const aligned = bytes.byteOffset % 8 === 0 ? bytes : new Uint8Array(bytes);
    this.words = new Int32Array(aligned.buffer, aligned.byteOffset, aligned.length >> 2);
    this.doubles = new Float64Array(aligned.buffer, aligned.byteOffset, aligned.length >> 3);
    this.objects = new ObjectReader(aligned);
  }

  next(): boolean {
    this.start = this.end;
    if (this.start >= this.words.length) return false;
    this.end += this.words[this.start];
    if (this.end <= this.start || this.end > this.words.length) throw new Error('a state record has a wrong length');
    return true;
  }

  get node(): number {
    return this.words[this.start + 1] & NODE_MASK;
  }

  get table(): number {
    return (this.words[this.start + 1] >>> NODE_BITS) & (MOST_TABLES - 1);
  }

  get removed(): boolean {
    return this.words[this.start + 1] < 0;
  }

  /** Points an entry of `into` at the current key. The words stay here. */
  readKey(into: Records, entry: number): void {
    const start = this.start + HEADER_WORDS;
    const length = this.words[this.start + 2];
    into.words = this.words;
    into.keyStarts[entry] = start;
    into.keyLengths[entry] = length;
    into.hashes[entry] = hashWords(this.words, start, start + length);
    into.nodes[entry] = this.node;
  }

  /** Returns the bytes that the objects took. */
  readCells(into: Records, entry: number): number {
    const { width, numbers } = into;
    const at = (this.start + even(HEADER_WORDS + this.words[this.start + 2])) >> 1;
    for (let slot = 0; slot < width; slot++) numbers[entry * width + slot] = this.doubles[at + slot];
    const objectBytes = 4 * this.end - 8 * (at + width);
    if (objectBytes > 0 || into.objects.length > 0) {
      this.objects.position = 8 * (at + width);
      for (let slot = 0; slot < into.objectWidth; slot++) {
        into.setObject(entry, slot, objectBytes > 0 ? this.objects.read() : undefined);
      }
    }
    return objectBytes;
  }
}

/** Replaces the entries of `into` with the records in `bytes`. */
export function readRecords(bytes: Uint8Array, into: Records): void {
  into.clear();
  const reader = new RecordReader(bytes);
  while (reader.next()) {
    into.reserve(into.end + 1);
    reader.readKey(into, into.end);
    reader.readCells(into, into.end++);
  }
}

/** Sorts records by virtual node, keeping their order within each. */
export function splitByNode(bytes: Uint8Array): { node: number; bytes: Uint8Array }[] {
  const cursors = new Int32Array(NODE_MASK + 1);
  const sizing = new RecordReader(bytes);
  let nodes = 0;
  while (sizing.next()) {
    cursors[sizing.node] += sizing.end - sizing.start;
    nodes = Math.max(nodes, sizing.node + 1);
  }
  const sorted = new Int32Array(sizing.words.length);
  const sections = [];
  for (let node = 0, start = 0; node < nodes; node++) {
    const length = cursors[node];
    if (length > 0) sections.push({ node, bytes: new Uint8Array(sorted.buffer, 4 * start, 4 * length) });
    cursors[node] = start;
    start += length;
  }
  const reader = new RecordReader(bytes);
  const { words } = reader;
  while (reader.next()) {
    let at = cursors[reader.node];
    for (let index = reader.start; index < reader.end; index++) sorted[at++] = words[index];
    cursors[reader.node] = at;
  }
  return sections;
}
