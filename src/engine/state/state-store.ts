import { type ChangeBlock, Changelog } from './changelog.ts';
import { RecordReader } from './record-format.ts';
import { KEYS_ONLY, Records } from './records.ts';
import type { StateTable } from './state-table.ts';
import { StepState } from './step-state.ts';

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

interface Compaction {
  firstBlock: number;
  firstRecord: number;
  left: { state: StepState; table: StateTable }[];
  nextEntry: number;
}

/**
 * One worker's state, and its log. A checkpoint is the log up to a barrier. To compact, every live entry is logged again,
 * a few at a time between batches; once that is done, the blocks from before it began are not needed.
 */
export class StateStore {
  readonly changelog: Changelog;
  private readonly limits: StateLimits;
  private readonly steps = new Map<string, StepState>();
  private sealedBlocks = 0;
  /** The log's size is the counters less these, which are negative for what earlier attempts wrote. */
  private base = { firstBlock: 0, firstRecord: 0 };
  private compaction: Compaction | undefined;
  private compactedFrom: number | undefined;

  /** `onSealed` gets the blocks of an attempt, numbered from 0. */
  constructor(onSealed: (block: ChangeBlock, sequence: number) => void, limits = STATE_LIMITS) {
    this.limits = limits;
    this.changelog = new Changelog(limits.changelogBytes, (block) => onSealed(block, this.sealedBlocks++));
  }

  of(step: string): StepState {
    const state = this.steps.get(step) ?? new StepState(step, this.changelog);
    this.steps.set(step, state);
    return state;
  }

  /** Starts an attempt, just after a barrier or with no state, and forgets the virtual nodes that are not `kept`. */
  begin(kept: Uint8Array, inheritedBlocks: number): void {
    let records = 0;
    for (const table of this.tables()) {
      for (let entry = 0; entry < table.end; entry++) {
        if (table.isLive(entry) && !kept[table.nodes[entry]]) table.forget(entry);
      }
      records += table.size;
    }
    this.base = { firstBlock: -inheritedBlocks, firstRecord: this.changelog.records - records };
    this.sealedBlocks = 0;
    this.compaction = this.compactedFrom = undefined;
  }

  /** Applies a stored block. `watermarks` has the steps whose state is wanted. */
  replay(block: ChangeBlock, watermarks: Record<string, number>): void {
    const targets: (StateTable | undefined)[] = [];
    const wanted = block.tables.map(
      (info) => Object.hasOwn(watermarks, info.step) && info.expiresAt > watermarks[info.step],
    );
    const key = new Records(KEYS_ONLY);
    key.reserve(1);
    for (const reader = new RecordReader(block.bytes); reader.next(); this.base.firstRecord--) {
      const number = reader.table;
      if (!wanted[number]) continue;
      const info = block.tables[number];
      targets[number] ??= this.of(info.step).table(info.id, info, info.expiresAt);
      reader.readKey(key, 0);
      targets[number].replay(reader, key);
    }
  }

  /** Does a bounded amount of background work. */
  maintain(): void {
    if (this.totals().changed > this.limits.changedEntries) this.logChanges();
    this.compact(COMPACTION_STEPS_AT_ONCE * this.limits.compactionStep);
  }

  get compacting(): boolean {
    return this.compaction !== undefined;
  }

  /** Logs everything again in the background, so that no older block is needed. */
  startCompaction(): void {
    this.changelog.seal();
    const left = [...this.steps.values()].flatMap((state) => [...state.tables()].map((table) => ({ state, table })));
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

  totals(): { entries: number; changed: number; bytes: number } {
    const totals = { entries: 0, changed: 0, bytes: 0 };
    for (const table of this.tables()) {
      totals.entries += table.size;
      totals.changed += table.changedCount;
      totals.bytes += table.arrayBytes;
    }
    return totals;
  }

  private compact(budget: number): void {
    const { compaction } = this;
    if (!compaction) return;
    while (compaction.left.length > 0) {
      if (budget <= 0) return;
      const { state, table } = compaction.left[compaction.left.length - 1];
      const end = Math.min(table.end, compaction.nextEntry + budget);
      if (state.holds(table)) table.logRange(compaction.nextEntry, end);
      budget -= end - compaction.nextEntry;
      compaction.nextEntry = end;
      if (end === table.end) {
        compaction.left.pop();
        compaction.nextEntry = 0;
      }
    }
    this.base = { firstBlock: compaction.firstBlock, firstRecord: compaction.firstRecord };
    this.compactedFrom = compaction.firstBlock;
    this.compaction = undefined;
  }

  private logChanges(): void {
    for (const table of this.tables()) table.logChanges();
  }

  private *tables(): Generator<StateTable> {
    for (const state of this.steps.values()) yield* state.tables();
  }
}
