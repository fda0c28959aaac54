import { codeOf, WeirError } from '../../errors.ts';
import type { Page, Spill, StepPages } from './step-pages.ts';

/** The engine's view of the tiered store. */
export interface SpillStore {
  write(key: string, data: Uint8Array): void;
  read(key: string): Uint8Array | undefined;
  take(key: string): Uint8Array | undefined;
}

export interface BudgetSetup {
  memoryBytes: number;
  /** A page must be in memory whole, so a larger one stops the job. Default: all of the memory. */
  largestPageBytes?: number;
  /** Called when state first outgrows its memory. Absent if it may not spill. */
  openSpill?(): SpillStore;
  /** Called when so much memory was let go that it should be collected now. */
  collect?(): void;
}

/** Once state spills, these parts of the budget are for pages in memory and for the hot tier. The rest is for garbage. */
const PAGES_SHARE = 0.5;
export const HOT_SHARE = 0.2;
const GARBAGE_SHARE = 0.3;

const mebibytes = (bytes: number): string => `${Math.ceil(bytes / 2 ** 20)} MiB`;

/** Keeps one worker's state within its memory, by moving the least recently used pages out. */
export class Budget implements Spill {
  /** As of the last `enforce`. */
  residentBytes = 0;
  private readonly setup: BudgetSetup;
  private readonly steps: Map<string, StepPages>;
  private readonly onSplit: () => void;
  private store: SpillStore | undefined;
  private names = 0;
  private clock = 0;
  private garbageBytes = 0;

  constructor(setup: BudgetSetup, steps: Map<string, StepPages>, onSplit: () => void) {
    this.setup = setup;
    this.steps = steps;
    this.onSplit = onSplit;
  }

  get spilledBytes(): number {
    return this.allPages().reduce((sum, { page }) => sum + page.storedBytes, 0);
  }

  holdsMoreThan(bytes: number): boolean {
    return this.store !== undefined || this.residentBytes > bytes;
  }

  use(page: Page): void {
    page.usedAt = ++this.clock;
  }

  enforce(): void {
    const { memoryBytes, largestPageBytes = memoryBytes, openSpill } = this.setup;
    const resident = this.allPages()
      .filter(({ page }) => page.state)
      .map(({ step, page }) => ({ step, page, bytes: page.footprint }));
    this.residentBytes = resident.reduce((sum, { bytes }) => sum + bytes, 0);
    const limit = (): number => (this.store ? PAGES_SHARE * memoryBytes : memoryBytes);
    if (this.residentBytes <= limit()) return;
    if (!openSpill)
      throw this.tooLarge('spec.state.spill is off', 'Raise spec.state.memory, add replicas, or turn spill on');
    const whole = resident.find(({ step, bytes }) => bytes > largestPageBytes && (step.isSplit || !step.spillable));
    if (whole) {
      const why = whole.step.spillable
        ? 'that of a few keys, which cannot be split,'
        : 'a count window with an interval cannot spill, and its state';
      throw this.tooLarge(`${why} takes ${mebibytes(whole.bytes)}`, 'Raise spec.state.memory', whole.step);
    }
    this.store ??= openSpill();
    // A step that has not been split goes first if it is large, and last if not.
    const order = ({ step, page, bytes }: (typeof resident)[number]): number =>
      step.isSplit ? page.usedAt : bytes > limit() / 4 ? -bytes : Number.MAX_SAFE_INTEGER - bytes;
    for (const { step, page, bytes } of resident.sort((a, b) => order(a) - order(b))) {
      if (this.residentBytes <= limit()) break;
      if (page.busy || !step.spillable) continue;
      const splits = !step.isSplit;
      step.evict(page);
      if (splits) this.onSplit();
      this.residentBytes -= bytes;
      this.garbageBytes += bytes;
    }
  }

  /** To be called where evicted tables are no longer referred to. `bytes` were let go besides. */
  collect(bytes = 0): void {
    this.garbageBytes += bytes;
    if (this.garbageBytes < GARBAGE_SHARE * this.setup.memoryBytes) return;
    this.garbageBytes = 0;
    this.setup.collect?.();
  }

  put(bytes: Uint8Array): string {
    const name = String(this.names++);
    this.onDisk((store) => store.write(name, bytes));
    return name;
  }

  read(name: string): Uint8Array {
    return this.onDisk((store) => store.read(name)) as Uint8Array;
  }

  take(name: string): Uint8Array {
    return this.onDisk((store) => store.take(name)) as Uint8Array;
  }

  private onDisk<T>(action: (store: SpillStore) => T): T {
    try {
      return action(this.store as SpillStore);
    } catch (error) {
      if (codeOf(error) !== 'ENOSPC') throw error;
      throw this.tooLarge('spec.state.disk or the disk itself is used up', 'Raise spec.state.disk, or add replicas');
    }
  }

  private tooLarge(why: string, fix: string, culprit?: StepPages): WeirError {
    const sizeOf = ({ pages }: StepPages): number =>
      pages.reduce((sum, page) => sum + page.footprint + page.storedBytes, 0);
    const step = culprit ?? [...this.steps.values()].reduce((a, b) => (sizeOf(b) > sizeOf(a) ? b : a));
    const size = `${mebibytes(sizeOf(step))} on one worker, which has ${mebibytes(this.setup.memoryBytes)} of memory for state`;
    return new WeirError('needs-person', `the state of step ${step.step} has grown to ${size}, and ${why}. ${fix}`);
  }

  private allPages(): { step: StepPages; page: Page }[] {
    return [...this.steps.values()].flatMap((step) => step.pages.map((page) => ({ step, page })));
  }
}
