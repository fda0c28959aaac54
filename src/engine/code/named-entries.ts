import { withRoom } from '../arrays.ts';
import { hashWords } from '../state/keys.ts';
import { KEYS_ONLY, Records } from '../state/records.ts';
import type { StateTable } from '../state/state-table.ts';
import { Table } from '../state/table.ts';

const NONE = -1;
const OWNER_LAYOUT = { width: 1, objectWidth: 0 };

/**
 * A table whose entries each belong to an owner, which is a `keyBy` key, and have a name. The stored key is the owner's,
 * then the name's UTF-16 units two to a word, then their count.
 */
export class NamedEntries {
  readonly table: StateTable;
  /** Each owner's entries form a linked list, whose head is the owner's one cell. */
  private readonly owners = new Table(OWNER_LAYOUT);
  private next: Int32Array = new Int32Array(0);
  private previous: Int32Array = new Int32Array(0);
  private readonly key = new Records(KEYS_ONLY);

  constructor(table: StateTable) {
    this.table = table;
    for (const entry of table.liveEntries()) this.link(entry);
  }

  /** The entry, or -1. The owner is entry 0 of `owner`, here and below. */
  find(owner: Records, name: string): number {
    return this.table.find(this.keyOf(owner, name), 0);
  }

  /** The entry, new or old, marked as changed. */
  update(owner: Records, name: string): number {
    const before = this.table.size;
    const entry = this.table.update(this.keyOf(owner, name), 0);
    if (this.table.size > before) this.link(entry);
    return entry;
  }

  remove(entry: number): void {
    const { owners } = this;
    const [before, after] = [this.previous[entry], this.next[entry]];
    if (after !== NONE) this.previous[after] = before;
    if (before !== NONE) {
      this.next[before] = after;
    } else {
      const owner = owners.find(this.ownerOf(entry, this.key), 0);
      if (after === NONE) owners.remove(owner);
      else owners.setNumber(owner, 0, after);
    }
    this.table.remove(entry);
  }

  names(owner: Records): string[] {
    const names: string[] = [];
    const found = this.owners.find(owner, 0);
    for (let entry = found < 0 ? NONE : this.owners.number(found, 0); entry !== NONE; entry = this.next[entry])
      names.push(this.nameOf(entry));
    return names;
  }

  nameOf(entry: number): string {
    const { words, keyStarts } = this.table;
    const start = keyStarts[entry] + this.ownerWords(entry);
    return Buffer.from(words.buffer, words.byteOffset + 4 * start, 2 * this.nameLength(entry)).toString('utf16le');
  }

  /** Makes the entry's owner entry 0 of `into`. */
  ownerOf(entry: number, into: Records): Records {
    return withLength(copyKey(this.table, entry, into), this.ownerWords(entry));
  }

  private nameLength(entry: number): number {
    const { words, keyStarts, keyLengths } = this.table;
    return words[keyStarts[entry] + keyLengths[entry] - 1];
  }

  private ownerWords(entry: number): number {
    return this.table.keyLengths[entry] - 1 - ((this.nameLength(entry) + 1) >> 1);
  }

  private keyOf(owner: Records, name: string): Records {
    const key = copyKey(owner, 0, this.key);
    let at = owner.keyLengths[0];
    key.words = withRoom(key.words, at + (name.length >> 1) + 2);
    for (let index = 0; index < name.length; index += 2)
      key.words[at++] = name.charCodeAt(index) | (index + 1 < name.length ? name.charCodeAt(index + 1) << 16 : 0);
    key.words[at++] = name.length;
    return withLength(key, at);
  }

  private link(entry: number): void {
    const { owners } = this;
    const before = owners.size;
    const owner = owners.findOrInsert(this.ownerOf(entry, this.key), 0);
    const head = owners.size > before ? NONE : owners.number(owner, 0);
    this.next = withRoom(this.next, entry + 1);
    this.previous = withRoom(this.previous, entry + 1);
    this.next[entry] = head;
    this.previous[entry] = NONE;
    if (head !== NONE) this.previous[head] = entry;
    owners.setNumber(owner, 0, entry);
  }
}

/** Makes a key the only entry of `into`. */
export function copyKey(from: Records, entry: number, into: Records): Records {
  into.end = into.wordsUsed = 0;
  into.append(from, entry);
  return into;
}

function withLength(key: Records, length: number): Records {
  key.keyLengths[0] = length;
  key.hashes[0] = hashWords(key.words, 0, length);
  return key;
}
