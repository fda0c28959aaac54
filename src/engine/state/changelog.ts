import type { Layout } from './cells.ts';
import { MOST_TABLES, RecordWriter } from './record-format.ts';
import type { Records } from './records.ts';

/** Identifies a table on every worker and in every checkpoint. */
export interface TableInfo extends Layout {
  step: string;
  /** What the table is to its operator, such as a window's number. */
  id: number[];
  /** The step's watermark at which the table is gone. Nothing is logged then: a restore skips it by this. */
  expiresAt: number;
}

/** Records that name their table by its position in `tables`. Replaying blocks in order rebuilds the state. */
export interface ChangeBlock {
  tables: TableInfo[];
  bytes: Uint8Array;
}

/** A preallocated buffer of state changes. When it is full it is sealed and handed on, without waiting for a barrier. */
export class Changelog {
  /** The records written so far. */
  records = 0;
  private readonly capacityBytes: number;
  private readonly writer: RecordWriter;
  private readonly tables = new Map<TableInfo, number>();
  private readonly onSealed: (block: ChangeBlock) => void;
  private lastTable: TableInfo | undefined;
  private lastNumber = 0;

  /** The block is valid only during the call. */
  constructor(capacityBytes: number, onSealed: (block: ChangeBlock) => void) {
    this.capacityBytes = capacityBytes;
    this.writer = new RecordWriter(capacityBytes + 4096);
    this.onSealed = onSealed;
  }

  get fill(): number {
    return this.writer.byteLength / this.capacityBytes;
  }

  /** Returns the bytes that the entry's objects took. */
  put(table: TableInfo, from: Records, entry: number): number {
    return this.writer.write(from, entry, this.prepare(table));
  }

  remove(table: TableInfo, from: Records, entry: number): void {
    this.writer.writeRemoval(from, entry, this.prepare(table));
  }

  seal(): void {
    if (this.writer.byteLength === 0) return;
    const tables = [...this.tables.keys()];
    this.tables.clear();
    this.lastTable = undefined;
    this.onSealed({ tables, bytes: this.writer.take() });
  }

  private prepare(table: TableInfo): number {
    this.records++;
    if (this.writer.byteLength >= this.capacityBytes) this.seal();
    if (table === this.lastTable) return this.lastNumber;
    if (!this.tables.has(table)) {
      if (this.tables.size === MOST_TABLES) this.seal();
      this.tables.set(table, this.tables.size);
    }
    this.lastTable = table;
    this.lastNumber = this.tables.get(table) as number;
    return this.lastNumber;
  }
}
