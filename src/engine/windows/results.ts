import type { EmitPlan } from '../../plan/plan.ts';
import { BATCH_ROWS } from '../arrays.ts';
import { type Batch, DELETE, FINAL, INSERT, UPDATE_AFTER, UPDATE_BEFORE } from '../batch.ts';
import { type Column, columnsOf, type Value, valuesAt } from '../column.ts';
import { compareRows } from '../compare.ts';
import type { StateTable } from '../state/state-table.ts';
import { Timers } from '../state/timers.ts';
import type { Failures } from '../steps/step.ts';
import type { Locator, ResultRows, Totals } from './result-rows.ts';

/** What was last emitted for an entry: time, label, the error if an aggregate failed, the groups, the calls' values. */
type Shown = [time: number, label: number, failure: string | null, ...cells: Value[]];
const FIRST_CELL = 3;

export interface ResultsSetup {
  rows: ResultRows;
  /** The object cell in which entries keep what was last emitted for them. */
  shownSlot: number;
  locate(table: StateTable): Locator;
  /** Where aggregates are read, if not in the entries themselves. */
  totals?: Totals;
  emit(batch: Batch): void;
}

/** Decides, by the window's `emit` mode, what comes out as entries change and close. */
export class Results {
  private readonly setup: ResultsSetup;
  private readonly emitPlan: EmitPlan;
  private readonly pending = new Map<StateTable, Set<number>>();
  /** Where a result, or the row that it replaces, may have a time that the watermark has long passed. */
  private readonly holds: Timers | undefined;
  private nextPeriodAt = 0;
  private queued: Shown[] = [];
  private changes: number[] = [];
  private readonly oneEntry = new Int32Array(1);
  private readonly oneRow: Column[];

  constructor(setup: ResultsSetup) {
    const { emit, shape } = setup.rows.plan;
    this.setup = setup;
    this.emitPlan = emit;
    const lags =
      shape.kind === 'count' || shape.kind === 'rolling' || (shape.kind === 'session' && emit.mode === 'periodic');
    this.holds = lags ? new Timers() : undefined;
    this.oneRow = setup.rows.allocateValues(1);
    if (emit.mode === 'periodic') this.nextPeriodAt = setup.rows.context.now() + emit.everyMs;
  }

  /** Picks up a table that was restored. */
  adopt(table: StateTable): void {
    if (!this.holds && this.emitPlan.mode !== 'periodic') return;
    for (const entry of table.liveEntries()) {
      this.hold(table, entry);
      // Which entries had changed is not stored; those that have not are found equal and stay silent.
      if (this.emitPlan.mode === 'periodic') this.markPending(table, entry);
    }
    // They may have waited for a whole period already.
    if (this.isWaiting) this.nextPeriodAt = 0;
  }

  /** Whether there are changes that wait for the end of a period. */
  get isWaiting(): boolean {
    return this.pending.size > 0;
  }

  changed(table: StateTable, entry: number): void {
    if (this.emitPlan.mode === 'onUpdate') this.show(table, entry, 0, true);
    else if (this.emitPlan.mode === 'periodic') this.markPending(table, entry);
    this.hold(table, entry);
  }

  /** Emits the final results. The caller then removes the entries or drops the table. */
  close(table: StateTable, entries: Int32Array): void {
    const { emitPlan, setup } = this;
    if (emitPlan.mode === 'onWatermark') {
      setup.rows.emitFinal(table, entries, setup.locate(table), setup.emit);
      if (this.holds) for (const entry of entries) this.holds.cancel(entry);
      return;
    }
    for (const entry of entries) {
      if (emitPlan.deleteClosed) this.withdraw(table, entry, FINAL);
      else this.show(table, entry, FINAL, true);
      this.release(table, entry);
    }
  }

  /** Deletes what was emitted for an entry that is about to be removed without a result. */
  withdraw(table: StateTable, entry: number, final = 0): void {
    const shown = table.object<Shown>(entry, this.setup.shownSlot);
    if (this.queued.length >= BATCH_ROWS) this.flush();
    if (shown) this.queue(shown, DELETE | final);
    table.setObject(entry, this.setup.shownSlot, undefined);
    this.release(table, entry);
  }

  tick(): void {
    const now = this.setup.rows.context.now();
    if (now < this.nextPeriodAt) return;
    if (this.emitPlan.mode === 'periodic') this.nextPeriodAt = now + this.emitPlan.everyMs;
    for (const [table, entries] of this.pending) {
      for (const entry of entries) {
        this.show(table, entry, 0, false);
        this.hold(table, entry);
      }
    }
    this.pending.clear();
    this.flush();
  }

  /** No row that is still to be emitted or retracted has an earlier time. */
  earliestTime(): number {
    return this.holds?.earliest() ?? Number.POSITIVE_INFINITY;
  }

  /** Emits the changes made so far. */
  flush(): void {
    const { queued, changes, setup } = this;
    if (queued.length === 0) return;
    [this.queued, this.changes] = [[], []];
    const { groups, calls } = setup.rows.plan;
    const kinds = [...groups, ...calls].map(({ type }) => type.kind);
    const cells = columnsOf(kinds, queued, FIRST_CELL);
    const failures: Failures = new Map();
    queued.forEach(([, , failure], row) => {
      if (failure !== null) failures.set(row, failure);
    });
    const [time, label] = columnsOf(['int', 'int'], queued).map((column) => column.numbers);
    const [leading, values] = [cells.slice(0, groups.length), cells.slice(groups.length)];
    setup.emit(setup.rows.finish({ leading, values, time, label, failures, changes: Uint8Array.from(changes) }));
  }

  private show(table: StateTable, entry: number, final: number, evenIfEqual: boolean): void {
    const { rows, shownSlot } = this.setup;
    const before = table.object<Shown>(entry, shownSlot);
    const after = rows.aggregation.hasRows(table, entry) ? this.read(table, entry, before) : undefined;
    const bounded = rows.plan.output.window === 'bounded';
    const sameKey = before && after && (!bounded || (before[0] === after[0] && before[1] === after[1]));
    if (sameKey && !evenIfEqual && compareRows(before, after, FIRST_CELL - 1) === 0) return;
    if (this.queued.length >= BATCH_ROWS) this.flush();
    if (before) this.queue(before, sameKey ? UPDATE_BEFORE : DELETE | (after ? 0 : final));
    if (after) this.queue(after, (sameKey ? UPDATE_AFTER : INSERT) | final);
    table.setObject(entry, shownSlot, after);
    table.touch(entry);
  }

  private read(table: StateTable, entry: number, before: Shown | undefined): Shown {
    const { rows, totals, locate } = this.setup;
    const locator = locate(table);
    const failures: Failures = new Map();
    for (const column of this.oneRow) column.bytesUsed = 0;
    rows.readValues(totals ?? rows.totalsIn(table), entry, this.oneRow, 0, failures);
    this.oneEntry[0] = entry;
    const groups =
      before?.slice(FIRST_CELL, FIRST_CELL + rows.plan.groups.length) ??
      valuesAt(rows.groupsOf(table, this.oneEntry), 0);
    return [locator.time(entry), locator.label(entry), failures.get(0) ?? null, ...groups, ...valuesAt(this.oneRow, 0)];
  }

  private queue(shown: Shown, change: number): void {
    this.queued.push(shown);
    this.changes.push(change);
  }

  private markPending(table: StateTable, entry: number): void {
    const entries = this.pending.get(table);
    if (entries) entries.add(entry);
    else this.pending.set(table, new Set([entry]));
  }

  private hold(table: StateTable, entry: number): void {
    this.holds?.set(
      entry,
      table.object<Shown>(entry, this.setup.shownSlot)?.[0] ?? this.setup.locate(table).time(entry),
    );
  }

  private release(table: StateTable, entry: number): void {
    this.holds?.cancel(entry);
    const entries = this.pending.get(table);
    if (entries?.delete(entry) && entries.size === 0) this.pending.delete(table);
  }
}
