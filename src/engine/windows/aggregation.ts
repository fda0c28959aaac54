import type { WindowPlan } from '../../plan/plan.ts';
import type { AggregateCall } from '../../plan/sql/expression.ts';
import { type Accumulator, type Contribution, Slots } from '../aggregates/accumulator.ts';
import { Extreme } from '../aggregates/extremes.ts';
import { createAccumulator } from '../aggregates/index.ts';
import { RowList } from '../aggregates/ordered.ts';
import { Count } from '../aggregates/sums.ts';
import { withRoom } from '../arrays.ts';
import { type Batch, isRetraction } from '../batch.ts';
import { Column, hasNull, NULL, type Value, valuesAt } from '../column.ts';
import { compilePredicate, compileProjection, type OnError } from '../expressions/index.ts';
import { scratchBytes } from '../scratch.ts';
import type { Cells } from '../state/cells.ts';
import { Partials } from '../state/partials.ts';
import { recordIn, withoutFailed } from '../steps/failures.ts';
import type { Failures, StepContext } from '../steps/step.ts';

const NO_COLUMN = Column.allocate('int', 0);

interface Argument {
  column: Column | undefined;
  /** Which rows pass the call's FILTER. */
  keep: Uint8Array | undefined;
}

/** A batch without its bad rows, and the window's expressions over it. */
export interface Evaluated {
  batch: Batch;
  groups: Column[];
  carried: Column[];
  arguments: Argument[];
}

/** Everything that a window computes about a group of rows, whatever the window's kind. */
export class Aggregation {
  /** A window's operator extends these with cells of its own. */
  readonly slots = new Slots();
  /** One for each of the plan's calls. */
  readonly accumulators: Accumulator[];
  /** The rows of a window without aggregates. */
  readonly rows: RowList | undefined;
  private readonly plan: WindowPlan;
  private readonly context: StepContext;
  private readonly rowCount: Count | undefined;
  private readonly newest: Extreme | undefined;
  /** The numbers that retractions bring back to zero. */
  private readonly retractableWidth: number;
  private readonly mergers: Pick<Accumulator, 'merge'>[];
  private readonly projectGroups: ReturnType<typeof compileProjection>;
  private readonly projectCarried: ReturnType<typeof compileProjection>;
  private readonly evaluators: ((batch: Batch, onError: OnError) => Argument)[];
  private signs: Int8Array = new Int8Array(0);
  private selected: Int32Array = new Int32Array(0);

  constructor(plan: WindowPlan, context: StepContext) {
    const { slots } = this;
    const { kind } = plan.shape;
    const retracts = plan.input.updating !== undefined;
    this.plan = plan;
    this.context = context;
    this.accumulators = plan.calls.map((call) =>
      createAccumulator(call, slots, { retracts, rolls: kind === 'rolling' }),
    );
    this.rows = plan.carried && kind !== 'rolling' ? new RowList(slots) : undefined;
    this.rowCount = retracts ? new Count(slots) : undefined;
    this.retractableWidth = slots.width;
    this.newest = kind === 'global' || kind === 'count' ? new Extreme(slots, 'timestamp', 1) : undefined;
    this.mergers = [...this.accumulators, this.rows, this.rowCount, this.newest].filter((part) => part !== undefined);
    this.projectGroups = compileProjection(plan.groups);
    this.projectCarried = compileProjection(plan.carried ?? []);
    this.evaluators = plan.calls.map(compileArgument);
  }

  /** Rejects the rows for which an expression fails. */
  evaluate(batch: Batch): Evaluated {
    const failures: Failures = new Map();
    const onError = recordIn(failures);
    const evaluated = {
      batch,
      groups: this.projectGroups(batch, onError),
      carried: this.projectCarried(batch, onError),
      arguments: this.evaluators.map((evaluate) => evaluate(batch, onError)),
    };
    if (failures.size === 0) return evaluated;
    this.context.reject(batch, failures);
    return this.evaluate(withoutFailed(batch, failures));
  }

  /** Adds each row to its entry, or to none if that is negative. */
  add(cells: Cells, entries: Int32Array, evaluated: Evaluated): void {
    const { batch } = evaluated;
    const rows: Contribution = {
      length: batch.length,
      entries,
      column: this.newest ? Column.ofNumbers('timestamp', batch.time) : NO_COLUMN,
      signs: this.signsOf(batch),
      time: batch.time,
      tieBreak: (row) => this.tieBreak(batch, row),
    };
    const fast = cells instanceof Partials && !batch.changes ? cells.fast : undefined;
    const addTo = (accumulator: Accumulator): void => {
      const { kernel } = accumulator;
      const left = fast && kernel ? fast.add(kernel, rows.length, rows.entries, rows.column) : rows.entries;
      if (left) accumulator.add(cells, left === rows.entries ? rows : { ...rows, entries: left });
    };
    if (this.rowCount) addTo(this.rowCount);
    if (this.newest) addTo(this.newest);
    this.rows?.add(cells, entries, batch.length, evaluated.carried);
    evaluated.arguments.forEach((argument, index) => {
      rows.entries = this.select(entries, batch.length, argument, this.plan.calls[index]);
      rows.column = argument.column ?? NO_COLUMN;
      addTo(this.accumulators[index]);
    });
  }

  merge(into: Cells, entry: number, from: Cells, fromEntry: number): void {
    const { width } = this.slots;
    // With many keys, most merges go into an entry that is still empty, and that is a copy.
    if (from.objects.length === 0 && into.objects.length === 0) {
      const { numbers } = into;
      const at = entry * into.width;
      let slot = 0;
      while (slot < width && numbers[at + slot] === 0) slot++;
      if (slot === width) {
        for (slot = 0; slot < width; slot++) numbers[at + slot] = from.numbers[fromEntry * from.width + slot];
        return;
      }
    }
    for (const part of this.mergers) part.merge(into, entry, from, fromEntry);
  }

  get retracts(): boolean {
    return this.rowCount !== undefined;
  }

  /** False once every row has been retracted. */
  hasRows(cells: Cells, entry: number): boolean {
    return !this.rowCount || this.rowCount.result(cells, entry) > 0;
  }

  /** Whether retractions have cancelled the entry's rows, so that removing it changes no result. */
  isSpent(cells: Cells, entry: number): boolean {
    if (!this.rowCount) return false;
    // The time of the newest row counts for steps further on, unless it is only a time of arrival.
    if (this.newest && !this.plan.input.retractsByArrival) return false;
    for (let slot = 0; slot < this.retractableWidth; slot++) if (cells.number(entry, slot) !== 0) return false;
    for (let slot = 0; slot < this.slots.objectWidth; slot++) if (cells.object(entry, slot) !== undefined) return false;
    return true;
  }

  /** For global and count windows. */
  newestTime(cells: Cells, entry: number): number {
    return this.newest?.result(cells, entry) as number;
  }

  private tieBreak(batch: Batch, row: number): Value[] {
    const { partition, offset } = batch;
    return partition && offset
      ? [this.context.partitionName(partition[row]), offset[row]]
      : valuesAt(batch.columns, row);
  }

  private signsOf({ length, changes }: Batch): Int8Array {
    if (this.signs.length < length) this.signs = new Int8Array(2 * length).fill(1);
    if (changes) for (let row = 0; row < length; row++) this.signs[row] = isRetraction(changes[row]) ? -1 : 1;
    return this.signs;
  }

  private select(entries: Int32Array, length: number, { column, keep }: Argument, call: AggregateCall): Int32Array {
    const flags = call.name === 'array_agg' ? undefined : column?.flags;
    if (!keep && !(flags && hasNull(flags, length))) return entries;
    this.selected = withRoom(this.selected, length);
    for (let row = 0; row < length; row++) {
      this.selected[row] = (keep && keep[row] === 0) || (flags && flags[row] === NULL) ? -1 : entries[row];
    }
    return this.selected;
  }
}

function compileArgument({ argument, filter }: AggregateCall): (batch: Batch, onError: OnError) => Argument {
  const project = argument && compileProjection([argument]);
  const test = filter && compilePredicate(filter);
  return (batch, onError) => {
    if (!test) return { column: project?.(batch, onError)[0], keep: undefined };
    const keep = scratchBytes(batch.length);
    test(batch, keep, onError);
    // A FILTER guards its argument, as in sum(a / b) FILTER (WHERE b <> 0).
    const onKeptError: OnError = (row, message) => {
      if (keep[row]) onError(row, message);
    };
    return { column: project?.(batch, onKeptError)[0], keep };
  };
}
