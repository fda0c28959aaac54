import type { WindowShape } from '../../plan/plan.ts';
import { END_OF_TIME } from '../../time.ts';
import { firstIndexes } from '../arrays.ts';
import type { Batch } from '../batch.ts';
import { Cells } from '../state/cells.ts';
import { encodeKeys, NumberedKey } from '../state/keys.ts';
import { KEYS_ONLY, Records } from '../state/records.ts';
import type { StateTable } from '../state/state-table.ts';
import { Timers } from '../state/timers.ts';
import type { InOrder, Release } from '../steps/ordered.ts';
import type { OperatorSetup, StepContext } from '../steps/step.ts';
import type { Aggregation, Evaluated } from './aggregation.ts';
import type { ResultRows } from './result-rows.ts';
import { Results } from './results.ts';

type CountShape = Extract<WindowShape, { kind: 'count' }>;

const GROUP_LAYOUT = { width: 2, objectWidth: 0 };
/** The position of the group's next row, and the id of its oldest window that has not been emitted. */
const POSITION = 0;
const OLDEST_WINDOW = 1;

export class CountWindows implements InOrder {
  readonly waiting: ((batch: Batch) => void) | undefined;
  private readonly aggregation: Aggregation;
  private readonly shape: CountShape;
  private readonly context: StepContext;
  private readonly groups: StateTable;
  /** The started windows, keyed by their group and id. */
  private readonly windows: StateTable;
  private readonly idSlot: number;
  private readonly results: Results;
  /** By the clock: when each group with unemitted rows has waited for its interval. */
  private readonly deadlines = new Timers();
  /** How many rows of each group are waiting for the watermark. Kept only with an interval. */
  private readonly waitingRows = new Map<number, number>();
  private readonly single: Cells;
  private readonly keys = new Records(KEYS_ONLY);
  private readonly key = new NumberedKey();
  private closing: number[] = [];

  constructor(rows: ResultRows, shape: CountShape, { state, emit }: OperatorSetup) {
    const { aggregation } = rows;
    const layout = aggregation.slots.extended();
    this.aggregation = aggregation;
    this.shape = shape;
    this.context = rows.context;
    this.idSlot = layout.numbers();
    const shownSlot = layout.object();
    this.groups = state.table([1], GROUP_LAYOUT);
    this.windows = state.table([2], layout);
    this.single = new Cells(aggregation.slots);
    const locator = {
      time: (window: number) => aggregation.newestTime(this.windows, window),
      label: (window: number) => this.windows.number(window, this.idSlot),
    };
    this.results = new Results({ rows, shownSlot, locate: () => locator, emit });
    this.results.adopt(this.windows);
    if (shape.intervalMs === undefined) return;
    for (const group of this.groups.liveEntries()) this.restartInterval(group);
    this.waiting = (batch) => this.noteWaiting(batch);
  }

  process(input: Batch): void {
    const { groups, windows, single, keys } = this;
    const { size, slide, intervalMs } = this.shape;
    const evaluated = this.keyed(input);
    const { length } = evaluated.batch;
    single.reserveCells(length);
    this.aggregation.add(single, firstIndexes(length), evaluated);
    for (let row = 0; row < length; row++) {
      const group = groups.update(keys, row);
      const position = groups.number(group, POSITION);
      const oldest = groups.number(group, OLDEST_WINDOW);
      groups.setNumber(group, POSITION, position + 1);
      for (let id = oldest; id * slide <= position; id++) {
        const window = windows.update(this.key.of(keys, row, id), 0);
        windows.setNumber(window, this.idSlot, id);
        this.aggregation.merge(windows, window, single, row);
        if (position + 1 < id * slide + size) this.results.changed(windows, window);
      }
      if (intervalMs !== undefined) this.countWaiting(group, -1);
      if (position + 1 === oldest * slide + size) this.slide(group);
    }
    single.resetAllCells(length);
    this.emitClosing();
  }

  advance(horizon: number): void {
    if (horizon < END_OF_TIME) return;
    this.closing = [...this.windows.liveEntries()];
    this.emitClosing();
    for (const group of this.groups.liveEntries()) {
      this.deadlines.cancel(group);
      this.groups.remove(group);
    }
  }

  earliestOutput(): number {
    return this.results.earliestTime();
  }

  dueAt(): number | undefined {
    return this.results.isWaiting ? undefined : END_OF_TIME;
  }

  tick(release: Release): void {
    const { deadlines, groups } = this;
    const overdue = new Map<number, number>();
    while (deadlines.earliest() <= this.context.now()) {
      const group = deadlines.takeEarliest();
      overdue.set(group, groups.number(group, OLDEST_WINDOW));
    }
    if ([...overdue.keys()].some((group) => this.waitingRows.has(group))) {
      release((batch) => {
        this.keyed(batch);
        return new Uint8Array(batch.length).map((_, row) => Number(overdue.has(groups.find(this.keys, row))));
      });
    }
    for (const [group, oldest] of overdue) {
      // The released rows may have filled the oldest window already.
      if (groups.number(group, OLDEST_WINDOW) === oldest && this.hasStartedWindow(group)) this.slide(group);
    }
    this.emitClosing();
    this.results.tick();
  }

  private keyed(batch: Batch): Evaluated {
    const evaluated = this.aggregation.evaluate(batch);
    encodeKeys(this.keys, evaluated.groups, evaluated.batch.length, this.context.virtualNodes);
    return evaluated;
  }

  private noteWaiting(batch: Batch): void {
    const { length } = this.keyed(batch).batch;
    for (let row = 0; row < length; row++) {
      const group = this.groups.update(this.keys, row);
      this.countWaiting(group, 1);
      if (!this.deadlines.has(group)) this.restartInterval(group);
    }
  }

  private countWaiting(group: number, change: number): void {
    const count = (this.waitingRows.get(group) ?? 0) + change;
    if (count > 0) this.waitingRows.set(group, count);
    else this.waitingRows.delete(group);
  }

  private hasStartedWindow(group: number): boolean {
    return this.groups.number(group, POSITION) > this.groups.number(group, OLDEST_WINDOW) * this.shape.slide;
  }

  private slide(group: number): void {
    const { groups } = this;
    const { size, slide } = this.shape;
    const id = groups.number(group, OLDEST_WINDOW);
    const position = groups.number(group, POSITION);
    this.closing.push(this.windows.find(this.key.of(groups, group, id), 0));
    groups.touch(group);
    groups.setNumber(group, OLDEST_WINDOW, id + 1);
    // After a window that was cut short, the next row starts the next one.
    if (position < id * slide + size) groups.setNumber(group, POSITION, Math.max(position, (id + 1) * slide));
    this.restartInterval(group);
  }

  private restartInterval(group: number): void {
    const { intervalMs } = this.shape;
    if (intervalMs === undefined) return;
    if (this.hasStartedWindow(group) || this.waitingRows.has(group))
      this.deadlines.set(group, this.context.now() + intervalMs);
    else this.deadlines.cancel(group);
  }

  private emitClosing(): void {
    const closing = Int32Array.from(this.closing);
    this.closing = [];
    this.results.close(this.windows, closing);
    for (const window of closing) this.windows.remove(window);
    this.results.flush();
  }
}
