import { END_OF_TIME } from '../../time.ts';
import type { Batch } from '../batch.ts';
import { encodeKeys, NumberedKey } from '../state/keys.ts';
import { KEYS_ONLY, Records } from '../state/records.ts';
import type { StateTable } from '../state/state-table.ts';
import { Timers } from '../state/timers.ts';
import type { InOrder } from '../steps/ordered.ts';
import type { Failures, OperatorSetup } from '../steps/step.ts';
import type { Evaluated } from './aggregation.ts';
import type { ResultRows } from './result-rows.ts';
import { Results } from './results.ts';
import { RollingQueues } from './rolling-queues.ts';

interface Reach {
  sizeMs?: number;
  rows?: number;
}

const GROUP_LAYOUT = { width: 2, objectWidth: 1 };
const ROWS_SEEN = 0;
const NEWEST_TIME = 1;

export class Rolling implements InOrder {
  private readonly output: ResultRows;
  private readonly reach: Reach;
  private readonly emit: (batch: Batch) => void;
  private readonly groups: StateTable;
  /** The rows within reach, keyed by their group and their number in it. */
  private readonly rows: StateTable;
  /** A row's time, and then its number. */
  private readonly placeSlot: number;
  private readonly queues: RollingQueues;
  /** When each group's oldest row ages out. */
  private readonly expiry = new Timers();
  /** Groups are removed only between batches, since rows of the batch in hand may already point at them. */
  private readonly emptied = new Set<number>();
  /** Set when the window has one live row per group, instead of a result per row. */
  private readonly live: Results | undefined;
  private readonly keys = new Records(KEYS_ONLY);
  private readonly key = new NumberedKey();

  constructor(output: ResultRows, reach: Reach, { state, emit }: OperatorSetup) {
    const layout = output.aggregation.slots.extended();
    this.output = output;
    this.reach = reach;
    this.emit = emit;
    this.placeSlot = layout.numbers(2);
    this.groups = state.table([1], GROUP_LAYOUT);
    this.rows = state.table([2], layout);
    this.queues = new RollingQueues(output.aggregation, this.rows);
    const numberOf = (row: number): number => this.rows.number(row, this.placeSlot + 1);
    for (const row of this.rows.liveEntries().sort((a, b) => numberOf(a) - numberOf(b))) {
      this.enter(this.groups.find(this.key.groupOf(this.rows, row), 0), row);
    }
    if (output.plan.emit.mode === 'onWatermark') return;
    const locator = { time: (group: number) => this.groups.number(group, NEWEST_TIME), label: () => 0 };
    this.live = new Results({ rows: output, shownSlot: 0, locate: () => locator, totals: this.queues, emit });
    this.live.adopt(this.groups);
  }

  process(input: Batch): void {
    const { groups, output, live } = this;
    const evaluated = output.aggregation.evaluate(input);
    const { length, time } = evaluated.batch;
    const { groupOf, entries } = this.store(evaluated);
    const values = output.allocateValues(length);
    const failures: Failures = new Map();
    for (let start = 0, end = 1; start < length; start = end++) {
      // By time, a row's window includes the later rows of the same instant.
      if (this.reach.sizeMs !== undefined && !live) while (end < length && time[end] === time[start]) end++;
      this.expire(time[start]);
      for (let row = start; row < end; row++) {
        groups.setNumber(groupOf[row], NEWEST_TIME, time[row]);
        this.enter(groupOf[row], entries[row]);
        live?.changed(groups, groupOf[row]);
      }
      if (!live)
        for (let row = start; row < end; row++) output.readValues(this.queues, groupOf[row], values, row, failures);
    }
    this.removeEmptied();
    if (live) live.flush();
    else this.emit(output.finish({ leading: evaluated.carried, values, time, label: time, failures }));
  }

  advance(horizon: number): void {
    this.expire(horizon);
    if (horizon >= END_OF_TIME && this.reach.rows !== undefined) {
      const all = this.groups.liveEntries();
      this.live?.close(this.groups, all);
      for (const group of all) {
        while (this.queues.length(group) > 0) this.rows.remove(this.queues.shift(group));
        this.emptied.add(group);
      }
    }
    this.removeEmptied();
    this.live?.flush();
  }

  earliestOutput(): number {
    return this.live?.earliestTime() ?? Number.POSITIVE_INFINITY;
  }

  dueAt(): number | undefined {
    return this.live?.isWaiting ? undefined : this.expiry.earliest();
  }

  tick(): void {
    this.live?.tick();
  }

  private store(evaluated: Evaluated): { groupOf: Int32Array; entries: Int32Array } {
    const { groups, rows, keys, output } = this;
    const { length, time } = evaluated.batch;
    encodeKeys(keys, evaluated.groups, length, output.context.virtualNodes);
    const groupOf = new Int32Array(length);
    const entries = new Int32Array(length);
    for (let row = 0; row < length; row++) {
      const group = groups.update(keys, row);
      const number = groups.number(group, ROWS_SEEN);
      groups.setNumber(group, ROWS_SEEN, number + 1);
      groupOf[row] = group;
      entries[row] = rows.update(this.key.of(keys, row, number), 0);
      rows.setNumber(entries[row], this.placeSlot, time[row]);
      rows.setNumber(entries[row], this.placeSlot + 1, number);
    }
    output.aggregation.add(rows, entries, evaluated);
    return { groupOf, entries };
  }

  private enter(group: number, row: number): void {
    const { queues, reach } = this;
    queues.push(group, row);
    if (reach.sizeMs === undefined) {
      if (queues.length(group) > (reach.rows as number)) this.rows.remove(queues.shift(group));
    } else if (queues.length(group) === 1) {
      this.expiry.set(group, this.expiresAt(row));
    }
  }

  private expire(time: number): void {
    const { expiry, queues } = this;
    for (let due = expiry.earliest(); due <= time; due = expiry.earliest()) {
      const group = expiry.takeEarliest();
      while (queues.length(group) > 0 && this.expiresAt(queues.oldest(group)) <= due)
        this.rows.remove(queues.shift(group));
      if (queues.length(group) > 0) {
        expiry.set(group, this.expiresAt(queues.oldest(group)));
        this.live?.changed(this.groups, group);
      } else {
        this.live?.withdraw(this.groups, group);
        this.emptied.add(group);
      }
    }
  }

  private removeEmptied(): void {
    for (const group of this.emptied) if (this.queues.length(group) === 0) this.groups.remove(group);
    this.emptied.clear();
  }

  private expiresAt(row: number): number {
    return this.rows.number(row, this.placeSlot) + (this.reach.sizeMs as number);
  }
}
