import type { Watermarks } from '../../plan/progress.ts';
import { Budget, type BudgetSetup } from './budget.ts';
import { type ChangeBlock, Changelog } from './changelog.ts';
import { RecordReader } from './record-format.ts';
import { SpareTables } from './spare-tables.ts';
import type { StateTable } from './state-table.ts';
import { type Page, StepPages } from './step-pages.ts';

export interface StateLimits {
  changelogBytes: number;
  /** More changed entries than this are logged at once, which bounds the pause at a barrier. */
  changedEntries: number;
  /** How many unchanged entries a barrier may log to make a full copy. A compaction logs a few times that at a time. */
  compactionStep: number;
  /** A restore should not have to read many more blocks than a full copy would take. */
  spareBlocks: number;
}

export const STATE_LIMITS: StateLimits = {
  changelogBytes: 4 << 20,
  changedEntries: 400_000,
  compactionStep: 4096,
  spareBlocks: 64,
};

const COMPACTION_STEPS_AT_ONCE = 8;
const MOST_SPARE_BYTES = 16 << 20;

const NO_BUDGET: BudgetSetup = { memoryBytes: Number.POSITIVE_INFINITY };
const MOST_NODES = 1 << 15;

interface Compaction {
  firstBlock: number;
  firstRecord: number;
  /** A step that is in one piece is logged table by table, and any other page by page. */
  left: { page: Page; table?: StateTable }[];
  nextEntry: number;
}

/**
 * One worker's state, and its log. A checkpoint is the log up to a barrier. To compact, every live entry is logged again,
 * a few at a time between batches; once that is done, the blocks from before it began are not needed.
 */
export class StateStore {
  readonly changelog: Changelog;
  readonly budget: Budget;
  private readonly limits: StateLimits;
  private readonly steps = new Map<string, StepPages>();
  private readonly ownership = { epoch: 1, lostIn: new Int32Array(MOST_NODES) };
  private readonly spares: SpareTables;
  private sealedBlocks = 0;
  /** The log's size is the counters less these, which are negative for what earlier attempts wrote. */
  private base = { firstBlock: 0, firstRecord: 0 };
  private compaction: Compaction | undefined;
  private compactedFrom: number | undefined;

  /** `onSealed` gets the blocks of an attempt, numbered from 0. */
  constructor(onSealed: (block: ChangeBlock, sequence: number) => void, limits = STATE_LIMITS, budget = NO_BUDGET) {
    this.limits = limits;
    this.spares = new SpareTables(Math.min(MOST_SPARE_BYTES, budget.memoryBytes / 16));
    this.changelog = new Changelog(limits.changelogBytes, (block) => onSealed(block, this.sealedBlocks++));
    this.budget = new Budget(budget, this.steps, () => this.compaction && this.startCompaction());
  }

  of(step: string): StepPages {
    const { changelog, budget, ownership, spares } = this;
    const pages = this.steps.get(step) ?? new StepPages({ step, changelog, spill: budget, ownership, spares });
    this.steps.set(step, pages);
    return pages;
  }

  /** Starts an attempt, just after a barrier or with no state, and forgets the virtual nodes that are not `kept`. */
  begin(kept: Uint8Array, inheritedBlocks: number): void {
    const epoch = ++this.ownership.epoch;
    for (let node = 0; node < kept.length; node++) if (!kept[node]) this.ownership.lostIn[node] = epoch;
    for (const page of this.pages()) page.onUnload = undefined;
    for (const table of this.tables()) {
      for (let entry = 0; entry < table.end; entry++) {
        if (table.isLive(entry) && !kept[table.nodes[entry]]) table.forget(entry);
      }
    }
    this.base = { firstBlock: -inheritedBlocks, firstRecord: this.changelog.records - this.totals().entries };
    this.sealedBlocks = 0;
    this.compaction = this.compactedFrom = undefined;
  }

  /** Applies a stored block. `watermarks` has the steps whose state is wanted. */
  replay(block: ChangeBlock, watermarks: Watermarks): void {
    for (const step of new Set(block.tables.map((table) => table.step))) {
      if (!Object.hasOwn(watermarks, step)) continue;
      for (const page of this.of(step).pages) page.watermark = watermarks[step];
      this.of(step).restore(block);
    }
    for (const reader = new RecordReader(block.bytes); reader.next(); ) this.base.firstRecord--;
    this.budget.enforce();
    this.budget.collect();
  }

  /** Does a bounded amount of background work. */
  maintain(): void {
    this.budget.enforce();
    this.budget.collect();
    if (this.totals().changed > this.limits.changedEntries) this.logChanges();
    this.compact(COMPACTION_STEPS_AT_ONCE * this.limits.compactionStep);
  }

  get compacting(): boolean {
    return this.compaction !== undefined;
  }

  /** Logs everything again in the background, so that no older block is needed. */
  startCompaction(): void {
    this.changelog.seal();
    const left = [...this.steps.values()].flatMap(({ pages, isSplit }): Compaction['left'] =>
      isSplit ? pages.map((page) => ({ page })) : [...pages[0].tables()].map((table) => ({ page: pages[0], table })),
    );
    this.compaction = { firstBlock: this.sealedBlocks, firstRecord: this.changelog.records, left, nextEntry: 0 };
  }

  compactNow(): void {
    this.startCompaction();
    this.compact(Number.POSITIVE_INFINITY);
  }

  /** At a barrier: seals all changes. The result, if any, is the first block of this attempt that is still needed. */
  checkpoint(): number | undefined {
    const { entries, changed, bytes } = this.totals();
    const records = this.changelog.records - this.base.firstRecord;
    const blocks = this.sealedBlocks - this.base.firstBlock;
    const wasteful =
      records + changed > 2 * entries || blocks > this.limits.spareBlocks + (2 * bytes) / this.limits.changelogBytes;
    const cheap = entries - changed <= this.limits.compactionStep;
    if (cheap && (wasteful || changed > 0 || (entries === 0 && blocks > 0))) this.compactNow();
    this.logChanges();
    this.changelog.seal();
    const { compactedFrom } = this;
    this.compactedFrom = undefined;
    if (wasteful && !cheap && !this.compaction) this.startCompaction();
    return compactedFrom;
  }

  private totals(): { entries: number; changed: number; bytes: number } {
    const totals = { entries: 0, changed: 0, bytes: this.budget.residentBytes };
    for (const page of this.pages()) {
      totals.entries += page.storedEntries;
      totals.bytes += page.storedBytes;
      for (const table of page.tables()) {
        totals.entries += table.size;
        totals.changed += table.changedCount;
      }
    }
    return totals;
  }

  private compact(entries: number): void {
    const { compaction } = this;
    if (!compaction) return;
    for (let left = entries; compaction.left.length > 0; ) {
      if (left <= 0) return;
      const { page, table } = compaction.left[compaction.left.length - 1];
      if (table && page.state?.holds(table)) {
        const end = Math.min(table.end, compaction.nextEntry + left);
        table.logRange(compaction.nextEntry, end);
        left -= end - compaction.nextEntry;
        compaction.nextEntry = end;
        if (end < table.end) continue;
      } else if (!table) {
        left -= this.logPage(page);
      }
      compaction.left.pop();
      compaction.nextEntry = 0;
    }
    this.base = { firstBlock: compaction.firstBlock, firstRecord: compaction.firstRecord };
    this.compactedFrom = compaction.firstBlock;
    this.compaction = undefined;
  }

  private logPage(page: Page): number {
    const before = this.changelog.records;
    for (const table of (page.state ?? page.peek()).tables()) table.logRange(0, table.end);
    this.budget.collect(4 * page.storedBytes);
    return this.changelog.records - before;
  }

  private logChanges(): void {
    for (const table of this.tables()) table.logChanges();
  }

  private pages(): Page[] {
    return [...this.steps.values()].flatMap((step) => step.pages);
  }

  private tables(): StateTable[] {
    return this.pages().flatMap((page) => [...page.tables()]);
  }
}
