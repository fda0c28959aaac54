import { withRoom } from '../arrays.ts';
import type { Changelog, TableInfo } from './changelog.ts';
import type { RecordReader } from './record-format.ts';
import type { Records } from './records.ts';
import { Table } from './table.ts';

const CHANGED = 1;
/** In `queue`, where a removed entry stays until the queue is drained. */
const QUEUED = 2;
/** Some block holds the key, so its removal must be logged. */
const LOGGED = 4;

/** A table that is checkpointed. Whoever changes an entry's cells calls `touch`, before or after. */
export class StateTable extends Table {
  /** Changes when a dropped table is used again. */
  info: TableInfo;
  changedCount = 0;
  private readonly changelog: Changelog;
  private marks: Uint8Array = new Uint8Array(0);
  private queue: Int32Array = new Int32Array(0);
  private queueLength = 0;

  constructor(info: TableInfo, changelog: Changelog) {
    super(info);
    this.info = info;
    this.changelog = changelog;
  }

  /** The entry for a key, new or old, marked as changed. */
  update(from: Records, row: number): number {
    const entry = this.findOrInsert(from, row);
    this.touch(entry);
    return entry;
  }

  touch(entry: number): void {
    const mark = this.marks[entry];
    if (mark & CHANGED) return;
    this.marks[entry] = mark | CHANGED | QUEUED;
    this.changedCount++;
    if (mark & QUEUED) return;
    if (this.queueLength === this.queue.length) this.queue = withRoom(this.queue, this.queueLength + 8);
    this.queue[this.queueLength++] = entry;
  }

  override reserve(entries: number): void {
    if (entries <= this.marks.length) return;
    super.reserve(entries);
    this.marks = withRoom(this.marks, this.hashes.length);
  }

  override remove(entry: number): void {
    if (this.marks[entry] & LOGGED) this.changelog.remove(this.info, this, entry);
    this.forget(entry);
  }

  /** For a table that has expired: nothing is logged. */
  override clear(): void {
    this.marks.fill(0, 0, this.end);
    this.changedCount = this.queueLength = 0;
    super.clear();
  }

  /** Removes an entry that stays in the checkpoint, because it is now another worker's. */
  forget(entry: number): void {
    if (this.marks[entry] & CHANGED) this.changedCount--;
    this.marks[entry] &= QUEUED;
    super.remove(entry);
  }

  logChanges(): void {
    for (let index = 0; index < this.queueLength; index++) {
      const entry = this.queue[index];
      this.marks[entry] &= ~QUEUED;
      if (this.marks[entry] & CHANGED) this.log(entry);
    }
    this.queueLength = 0;
  }

  /** Logs the entries in a range of numbers, changed or not. */
  logRange(start: number, end: number): void {
    for (let entry = start; entry < end; entry++) if (this.isLive(entry)) this.log(entry);
  }

  /** Applies the reader's current record, whose key is entry 0 of `key`. */
  replay(reader: RecordReader, key: Records): void {
    if (reader.removed) {
      const entry = this.find(key, 0);
      if (entry >= 0) this.forget(entry);
    } else {
      const entry = this.findOrInsert(key, 0);
      reader.readCells(this, entry);
      this.marks[entry] |= LOGGED;
    }
  }

  private log(entry: number): void {
    if (this.marks[entry] & CHANGED) this.changedCount--;
    this.marks[entry] = (this.marks[entry] & QUEUED) | LOGGED;
    this.changelog.put(this.info, this, entry);
  }
}
