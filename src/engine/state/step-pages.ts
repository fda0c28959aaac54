import { NO_TIME } from '../../time.ts';
import { type ChangeBlock, Changelog, type TableInfo } from './changelog.ts';
import { tableFootprint } from './footprint.ts';
import { RecordReader } from './record-format.ts';
import { KEYS_ONLY, Records } from './records.ts';
import type { SpareTables } from './spare-tables.ts';
import type { StateTable } from './state-table.ts';
import { StepState } from './step-state.ts';

export const MOST_PAGES = 128;
const BLOCK_BYTES = 64 << 10;

/** Where pages go when they are not in memory. */
export interface Spill {
  /** Copies the bytes, and returns their name. */
  put(bytes: Uint8Array): string;
  read(name: string): Uint8Array;
  take(name: string): Uint8Array;
}

export interface PageSetup {
  step: string;
  changelog: Changelog;
  spill: Spill;
  spares: SpareTables;
  /** The number of the attempt in hand, and for each virtual node that of the last in which it was another worker's. */
  ownership: { epoch: number; lostIn: Int32Array };
}

/** A step's state for some virtual nodes: either tables in memory, or blocks of records that replay to them. */
export class Page {
  state: StepState | undefined;
  /** How far its operator has advanced. Tables that expire by then are gone. */
  watermark: number;
  /** Set while its operator is at work, when it must stay in memory. */
  busy = false;
  usedAt = 0;
  /** Called before its tables go. */
  onUnload: (() => void) | undefined;
  storedBytes = 0;
  /** While it is stored. After a restore, this counts every record. */
  storedEntries = 0;
  private readonly setup: PageSetup;
  private blocks: { name: string; tables: TableInfo[]; epoch: number }[] = [];

  constructor(setup: PageSetup, watermark: number) {
    this.setup = setup;
    this.watermark = watermark;
  }

  tables(): Iterable<StateTable> {
    return this.state?.tables() ?? [];
  }

  get footprint(): number {
    let bytes = 0;
    for (const table of this.tables()) bytes += tableFootprint(table);
    return bytes;
  }

  load(): StepState {
    this.state ??= this.replayBlocks((name) => this.setup.spill.take(name));
    this.blocks = [];
    this.storedBytes = this.storedEntries = 0;
    return this.state;
  }

  /** A copy of its tables, which leaves it stored. */
  peek(): StepState {
    return this.replayBlocks((name) => this.setup.spill.read(name));
  }

  /** Moves its entries out of memory, each to the page for its virtual node, which may be this one. */
  unload(pages: Page[]): void {
    this.onUnload?.();
    this.onUnload = undefined;
    const tables = [...this.tables()];
    this.state = undefined;
    const writers = new Map<Page, Changelog>();
    for (const table of tables) {
      table.logChanges();
      for (let entry = 0; entry < table.end; entry++) {
        if (!table.isLive(entry)) continue;
        const page = pages[table.nodes[entry] % pages.length];
        const writer = writers.get(page) ?? new Changelog(BLOCK_BYTES, (block) => page.store(block, 0));
        if (writer.records === 0) writers.set(page, writer);
        writer.put(table.info, table, entry);
      }
    }
    for (const [page, writer] of writers) {
      writer.seal();
      page.storedEntries += writer.records;
    }
  }

  /** Applies a block of a checkpoint. */
  add(block: ChangeBlock, records: number): void {
    if (this.state) this.replay(block, this.state, this.setup.ownership.epoch);
    else this.store(block, records);
  }

  private store({ tables, bytes }: ChangeBlock, records: number): void {
    this.blocks.push({ name: this.setup.spill.put(bytes), tables, epoch: this.setup.ownership.epoch });
    this.storedBytes += bytes.length;
    this.storedEntries += records;
  }

  private replayBlocks(read: (name: string) => Uint8Array): StepState {
    const state = new StepState(this.setup.step, this.setup.changelog, this.setup.spares);
    for (const { name, tables, epoch } of this.blocks) this.replay({ tables, bytes: read(name) }, state, epoch);
    return state;
  }

  private replay({ tables, bytes }: ChangeBlock, state: StepState, epoch: number): void {
    const { step, ownership } = this.setup;
    const targets: (StateTable | undefined)[] = [];
    const key = new Records(KEYS_ONLY);
    key.reserve(1);
    for (const reader = new RecordReader(bytes); reader.next(); ) {
      const number = reader.table;
      const info = tables[number];
      if (ownership.lostIn[reader.node] >= epoch) continue;
      if (!targets[number] && (info.step !== step || info.expiresAt <= this.watermark)) continue;
      targets[number] ??= state.table(info.id, info, info.expiresAt);
      reader.readKey(key, 0);
      targets[number].replay(reader, key);
    }
  }
}

/** The pages of one step. There is one until state outgrows its budget. */
export class StepPages {
  readonly step: string;
  pages: Page[];
  /** Cleared for a step whose operator must see the clock at all times. */
  spillable = true;
  private readonly setup: PageSetup;

  constructor(setup: PageSetup) {
    this.step = setup.step;
    this.setup = setup;
    this.pages = [new Page(setup, NO_TIME)];
    this.pages[0].load();
  }

  get isSplit(): boolean {
    return this.pages.length > 1;
  }

  /** Takes a page out of memory. The first time, that splits the step. */
  evict(page: Page): void {
    if (this.isSplit) {
      page.unload([page]);
      return;
    }
    this.pages = Array.from({ length: MOST_PAGES }, () => new Page(this.setup, page.watermark));
    page.unload(this.pages);
  }

  /** The records are in order of their virtual nodes. */
  restore({ tables, bytes }: ChangeBlock): void {
    if (!this.isSplit) {
      this.pages[0].add({ tables, bytes }, 0);
      return;
    }
    const reader = new RecordReader(bytes);
    for (let more = reader.next(); more; ) {
      const { node, start } = reader;
      let records = 0;
      for (; more && reader.node === node; more = reader.next()) records++;
      this.pages[node % MOST_PAGES].add({ tables, bytes: bytes.subarray(4 * start, 4 * reader.start) }, records);
    }
  }
}
