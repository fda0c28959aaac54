import { withRoom } from '../arrays.ts';
import { Cells } from './cells.ts';

/** Entries that each have a key, a virtual node and cells. This is what crosses the exchange and what tables hold. */
export class Records extends Cells {
  /** Entries are numbered below this. */
  end = 0;
  /** The key of an entry is `words[keyStarts[entry]]` and the words after it, `keyLengths[entry]` in all. */
  words: Int32Array = new Int32Array(0);
  wordsUsed = 0;
  keyStarts: Int32Array = new Int32Array(0);
  keyLengths: Int32Array = new Int32Array(0);
  hashes: Int32Array = new Int32Array(0);
  nodes: Uint16Array = new Uint16Array(0);

  reserve(entries: number): void {
    if (entries <= this.hashes.length) return;
    this.hashes = withRoom(this.hashes, Math.max(entries, 8));
    const capacity = this.hashes.length;
    this.keyStarts = withRoom(this.keyStarts, capacity);
    this.keyLengths = withRoom(this.keyLengths, capacity);
    this.nodes = withRoom(this.nodes, capacity);
    this.reserveCells(capacity);
  }

  /** Adds an entry with the key and virtual node of another. */
  append(from: Records, row: number): number {
    this.reserve(this.end + 1);
    this.copyKey(this.end, from, row);
    return this.end++;
  }

  hasKey(entry: number, other: Records, row: number): boolean {
    const length = this.keyLengths[entry];
    if (length !== other.keyLengths[row]) return false;
    const { words } = this;
    const otherWords = other.words;
    const start = this.keyStarts[entry];
    const otherStart = other.keyStarts[row];
    for (let index = 0; index < length; index++) {
      if (words[start + index] !== otherWords[otherStart + index]) return false;
    }
    return true;
  }

  clear(): void {
    this.resetAllCells(this.end);
    this.end = 0;
    this.wordsUsed = 0;
  }

  protected copyKey(entry: number, from: Records, row: number): void {
    const length = from.keyLengths[row];
    const start = this.wordsUsed;
    if (start + length > this.words.length) this.words = withRoom(this.words, Math.max(start + length, 32));
    const { words } = this;
    const fromWords = from.words;
    const fromStart = from.keyStarts[row];
    for (let index = 0; index < length; index++) words[start + index] = fromWords[fromStart + index];
    this.wordsUsed += length;
    this.keyStarts[entry] = start;
    this.keyLengths[entry] = length;
    this.hashes[entry] = from.hashes[row];
    this.nodes[entry] = from.nodes[row];
  }
}

export const KEYS_ONLY = { width: 0, objectWidth: 0 };
