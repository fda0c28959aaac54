import { END_OF_TIME, NO_TIME } from '../time.ts';
import { countingSort, firstIndexes, withRoom } from './arrays.ts';
import type { Batch } from './batch.ts';
import type { Budget } from './state/budget.ts';
import { Changelog } from './state/changelog.ts';
import { RecordWriter, readRecords } from './state/record-format.ts';
import { Records } from './state/records.ts';
import { MOST_PAGES, type Page, type StepPages } from './state/step-pages.ts';
import { StepState } from './state/step-state.ts';
import type { KeyedStep, Operator } from './steps/step.ts';

const MAIL_BLOCK_BYTES = 32 << 10;
const RECORDS_BETWEEN_CHECKS = 1 << 16;

/** What is known of a page besides its state. */
interface Slot {
  /** Set while the page is in memory. */
  operator: Operator | undefined;
  /** Records that came while it was not, by side: those at hand, and the names of those that were spilled. */
  writers: RecordWriter[];
  mail: { name: string; side: number }[];
  mailBytes: number;
  /** While it is stored: the watermark at which it next has work, and the least time of a row that it may emit. */
  dueAt: number;
  hold: number;
}

/**
 * Runs a step's operator once for each page of its state. Records for a page that is not in memory are kept as mail, and
 * its watermark waits with them, which is always safe. The page is visited when its mail has grown to a good part of its
 * size, and at a barrier. So a page is read once for many rows, even if keys come in no order.
 */
export class PagedOperator implements Operator {
  private readonly step: KeyedStep;
  private readonly state: StepPages;
  private readonly budget: Budget;
  private readonly emit: (batch: Batch) => void;
  private readonly slots = new WeakMap<Page, Slot>();
  private readonly opened: Records;
  /** An operator without state, for what its output's watermark would be. */
  private readonly blank: Operator;
  private watermark: number;
  private unchecked = 0;
  private sorted: Int32Array = new Int32Array(0);

  constructor(step: KeyedStep, state: StepPages, budget: Budget, watermark: number, emit: (batch: Batch) => void) {
    this.step = step;
    this.state = state;
    this.budget = budget;
    this.watermark = watermark;
    this.emit = emit;
    this.opened = new Records(step.inbox);
    this.blank = step.operator({ state: new StepState(state.step, new Changelog(0, () => {})), watermark, emit });
    state.spillable = !step.watchesClock;
    for (const page of state.pages) {
      page.watermark = watermark;
      if (page.state) this.operatorOf(page);
    }
  }

  receive(records: Records, entries: Int32Array, count: number, side: number): void {
    const { pages, isSplit } = this.state;
    if (isSplit) {
      const ends = this.sortByPage(records, entries, count);
      for (const [index, page] of pages.entries()) {
        const own = this.sorted.subarray(ends[index - 1] ?? 0, ends[index]);
        if (own.length > 0) this.deliver(page, records, own, side);
      }
    } else {
      this.deliver(pages[0], records, entries.subarray(0, count), side);
    }
    // A window that closes further up can send any number of records within one call of the engine.
    this.unchecked += count;
    if (this.unchecked < RECORDS_BETWEEN_CHECKS) return;
    this.unchecked = 0;
    this.budget.enforce();
  }

  advance(watermark: number): void {
    this.watermark = watermark;
    for (const page of this.state.pages) {
      const slot = this.slotOf(page);
      if (page.state) this.run(page, (operator) => this.catchUp(page, operator));
      else if (slot.mailBytes === 0 && watermark < slot.dueAt) page.watermark = watermark;
    }
    if (watermark >= END_OF_TIME) this.settle();
  }

  /** Brings every page up to the watermark, with no mail left. */
  settle(): void {
    for (const page of this.state.pages) {
      const slot = this.slotOf(page);
      const behind = slot.dueAt === NO_TIME || page.watermark < this.watermark;
      if (!page.state && (slot.mailBytes > 0 || behind)) this.visit(page);
    }
  }

  outputWatermark(watermark: number): number {
    let least = watermark;
    for (const page of this.state.pages) {
      const { operator, hold } = this.slotOf(page);
      least = Math.min(
        least,
        operator ? operator.outputWatermark(watermark) : Math.min(hold, this.blank.outputWatermark(page.watermark)),
      );
    }
    return least;
  }

  tick(): void {
    for (const page of this.state.pages) if (page.state) this.run(page, (operator) => operator.tick?.());
  }

  private deliver(page: Page, records: Records, entries: Int32Array, side: number): void {
    if (page.state) {
      this.budget.use(page);
      this.run(page, (operator) => operator.receive(records, entries, entries.length, side));
      return;
    }
    const slot = this.slotOf(page);
    slot.writers[side] ??= new RecordWriter(1024);
    const writer = slot.writers[side];
    for (let index = 0; index < entries.length; index++) {
      const before = writer.byteLength;
      writer.write(records, entries[index], 0);
      slot.mailBytes += writer.byteLength - before;
      if (writer.byteLength >= MAIL_BLOCK_BYTES) slot.mail.push({ name: this.budget.put(writer.take()), side });
    }
    if (slot.mailBytes > page.storedBytes) this.visit(page);
  }

  private visit(page: Page): void {
    const slot = this.slotOf(page);
    const readBytes = page.storedBytes + slot.mailBytes;
    this.budget.use(page);
    this.run(page, (operator) => {
      const open = (bytes: Uint8Array, side: number): void => {
        readRecords(bytes, this.opened);
        operator.receive(this.opened, firstIndexes(this.opened.end), this.opened.end, side);
      };
      for (const { name, side } of slot.mail.splice(0)) open(this.budget.take(name), side);
      slot.writers.splice(0).forEach((writer, side) => void open(writer.take(), side));
      slot.mailBytes = 0;
      this.catchUp(page, operator);
      operator.tick?.();
    });
    this.budget.enforce();
    this.budget.collect(readBytes);
  }

  private catchUp(page: Page, operator: Operator): void {
    if (page.watermark < this.watermark) operator.advance(this.watermark);
    page.watermark = this.watermark;
  }

  private run(page: Page, action: (operator: Operator) => void): void {
    page.busy = true;
    action(this.operatorOf(page));
    page.busy = false;
  }

  private operatorOf(page: Page): Operator {
    const slot = this.slotOf(page);
    if (slot.operator) return slot.operator;
    const operator = this.step.operator({ state: page.load(), watermark: page.watermark, emit: this.emit });
    slot.operator = operator;
    page.onUnload = () => {
      Object.assign(slot, {
        operator: undefined,
        dueAt: Math.min(END_OF_TIME, operator.dueAt?.() ?? NO_TIME),
        hold: operator.outputWatermark(END_OF_TIME),
      });
    };
    return operator;
  }

  private slotOf(page: Page): Slot {
    let slot = this.slots.get(page);
    if (!slot) {
      slot = { operator: undefined, writers: [], mail: [], mailBytes: 0, dueAt: NO_TIME, hold: NO_TIME };
      this.slots.set(page, slot);
    }
    return slot;
  }

  private sortByPage({ nodes }: Records, entries: Int32Array, count: number): Int32Array {
    this.sorted = withRoom(this.sorted, count);
    return countingSort(entries, count, nodes, PAGE_OF_NODE, MOST_PAGES, this.sorted);
  }
}

const PAGE_OF_NODE = new Uint16Array(1 << 15).map((_, node) => node % MOST_PAGES);
