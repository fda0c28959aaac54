import { instantiateWithMemory } from '../../wasm.ts';
import { withRoom } from '../arrays.ts';
import * as layout from '../assembly/layout.ts';
import { type Column, isText } from '../column.ts';
import type { Records } from './records.ts';

/** See assembly/groups.ts. */
interface GroupsExports {
  configure(indexBytes: number, virtualNodes: number): void;
  measureText(column: number, count: number): void;
  place(count: number, columns: number, slotBytes: number, room: number, firstEntry: number, firstWord: number): number;
  textStart: WebAssembly.Global;
  textEnd: WebAssembly.Global;
  added: WebAssembly.Global;
  addedWords: WebAssembly.Global;
  unplaced: WebAssembly.Global;
}

export interface TaggedRecords extends Records {
  tags: Int32Array;
}

/** A hash index of a fixed size in WebAssembly, for keys that fit its slots. A lookup takes one cache line. */
export class GroupIndex {
  readonly slots: number;
  readonly slotBytes: number;
  size = 0;
  /** The rows so far that were left UNPLACED. */
  unplaced = 0;
  private readonly wasm: GroupsExports;
  private readonly bytes: Uint8Array;
  private readonly words: Int32Array;
  private readonly floats: Float64Array;
  private readonly nodes: Uint16Array;

  constructor(slots: number, slotBytes: number, virtualNodes: number) {
    const { exports, buffer } = instantiateWithMemory<GroupsExports>('groups', layout.SLOTS_AT + slots * slotBytes);
    this.slots = slots;
    this.slotBytes = slotBytes;
    this.wasm = exports;
    this.bytes = new Uint8Array(buffer);
    this.words = new Int32Array(buffer);
    this.floats = new Float64Array(buffer);
    this.nodes = new Uint16Array(buffer, layout.NEW_NODES_AT, layout.BLOCK_ROWS);
    exports.configure(slots * slotBytes, virtualNodes);
  }

  /** Finds or adds the entries of some rows from `first` on. Returns the row after them, which is `first` if it is full. */
  place(
    groups: Column[],
    first: number,
    count: number,
    tags: Int32Array,
    entries: Int32Array,
    into: TaggedRecords,
  ): number {
    const { wasm, words } = this;
    let end = Math.min(count, first + layout.BLOCK_ROWS);
    if (!this.copyIn(groups, first, end)) {
      entries.fill(layout.UNPLACED, first, end);
      this.unplaced += end - first;
      return end;
    }
    words.set(tags.subarray(first, end), layout.TAGS_AT / 4);
    const room = this.slots / 2 - this.size;
    end = first + wasm.place(end - first, groups.length, this.slotBytes, room, into.end, into.wordsUsed);
    entries.set(this.wordsAt(layout.ENTRIES_AT, end - first), first);
    this.unplaced += wasm.unplaced.value;
    if (wasm.added.value > 0) this.copyAdded(wasm.added.value, wasm.addedWords.value, into);
    return end;
  }

  clear(): void {
    if (this.size > 0) this.bytes.fill(0, layout.SLOTS_AT, layout.SLOTS_AT + this.slots * this.slotBytes);
    this.size = 0;
  }

  /** False if the columns are too many, or their text too scattered. */
  private copyIn(groups: Column[], first: number, end: number): boolean {
    const { wasm, bytes, words } = this;
    if (groups.length > layout.MOST_COLUMNS) return false;
    let textAt = layout.TEXT_AT;
    for (let index = 0; index < groups.length; index++) {
      const column = groups[index];
      const address = layout.COLUMNS_AT + index * layout.COLUMN_BYTES;
      bytes[address] = Number(isText(column.kind));
      bytes.set(column.flags.subarray(first, end), address + layout.FLAGS_AT);
      if (!isText(column.kind)) {
        this.floats.set(column.numbers.subarray(first, end), (address + layout.VALUES_AT) / 8);
        continue;
      }
      words.set(column.starts.subarray(first, end), (address + layout.VALUES_AT) / 4);
      words.set(column.ends.subarray(first, end), (address + layout.ENDS_AT) / 4);
      wasm.measureText(address, end - first);
      const text = column.bytes.subarray(wasm.textStart.value, wasm.textEnd.value);
      if (textAt + text.length > layout.TEXT_AT + layout.TEXT_BYTES) return false;
      bytes.set(text, textAt);
      words[(address + layout.TEXT_BASE_AT) / 4] = textAt - wasm.textStart.value;
      textAt += text.length;
    }
    return true;
  }

  private copyAdded(count: number, wordCount: number, into: TaggedRecords): void {
    const { end, wordsUsed } = into;
    into.reserve(end + count);
    into.words = withRoom(into.words, wordsUsed + wordCount);
    into.words.set(this.wordsAt(layout.NEW_WORDS_AT, wordCount), wordsUsed);
    into.tags.set(this.wordsAt(layout.NEW_TAGS_AT, count), end);
    into.keyStarts.set(this.wordsAt(layout.NEW_STARTS_AT, count), end);
    into.keyLengths.set(this.wordsAt(layout.NEW_LENGTHS_AT, count), end);
    into.hashes.set(this.wordsAt(layout.NEW_HASHES_AT, count), end);
    into.nodes.set(this.nodes.subarray(0, count), end);
    into.end += count;
    into.wordsUsed += wordCount;
    this.size += count;
  }

  private wordsAt(address: number, count: number): Int32Array {
    return this.words.subarray(address / 4, address / 4 + count);
  }
}
