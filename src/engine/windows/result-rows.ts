import { ValueError } from '../../errors.ts';
import type { WindowPlan } from '../../plan/plan.ts';
import type { TypeKind } from '../../plan/types.ts';
import type { Accumulator } from '../aggregates/accumulator.ts';
import { BATCH_ROWS } from '../arrays.ts';
import { type Batch, makeBatch, takeNumbers, windowEnds } from '../batch.ts';
import { Column, columnsOf, type Value } from '../column.ts';
import { scratchFloats, withScratch } from '../scratch.ts';
import type { Cells } from '../state/cells.ts';
import { decodeKeys } from '../state/keys.ts';
import type { Records } from '../state/records.ts';
import { dropFailed } from '../steps/failures.ts';
import { selectStep, type Transform } from '../steps/stateless.ts';
import type { Failures, StepContext } from '../steps/step.ts';
import { Aggregation } from './aggregation.ts';

/** Says which window an entry stands for. */
export interface Locator {
  /** The event time of its result. For a window with bounds, that is its end less 1 ms. */
  time(entry: number): number;
  /** Its start, or the id of a count window. */
  label(entry: number): number;
}

export interface Totals {
  /** May throw a ValueError. */
  result(call: number, entry: number): Value;
}

/** Rows of a window before its output columns are computed. */
export interface RawResults {
  /** The groups, or the carried columns. */
  leading: Column[];
  /** One for each aggregate call. */
  values: Column[];
  time: Float64Array;
  label: Float64Array;
  failures?: Failures;
  changes?: Uint8Array | null;
}

/** Turns accumulated entries into a window's output rows. */
export class ResultRows {
  readonly plan: WindowPlan;
  readonly context: StepContext;
  readonly aggregation: Aggregation;
  private readonly project: Transform;
  private readonly leadingKinds: TypeKind[];

  constructor(plan: WindowPlan, context: StepContext) {
    this.plan = plan;
    this.context = context;
    this.aggregation = new Aggregation(plan, context);
    this.project = selectStep(plan.results, context, plan.scope);
    this.leadingKinds = (plan.carried ?? plan.groups).map((expr) => expr.type.kind);
  }

  /** Emits the one result of each entry. The table must not change before this returns. */
  emitFinal(table: Records, entries: Int32Array, locator: Locator, emit: (batch: Batch) => void): void {
    const { aggregation } = this;
    const wanted = aggregation.retracts ? entries.filter((entry) => aggregation.hasRows(table, entry)) : entries;
    for (let first = 0; first < wanted.length; first += BATCH_ROWS) {
      withScratch(() => this.emitPart(table, wanted.subarray(first, first + BATCH_ROWS), locator, emit));
    }
  }

  groupsOf(table: Records, entries: Int32Array): Column[] {
    return decodeKeys(table, entries, entries.length, this.leadingKinds);
  }

  totalsIn(cells: Cells): Totals {
    const { accumulators } = this.aggregation;
    return { result: (call, entry) => accumulators[call].result(cells, entry) };
  }

  allocateValues(length: number): Column[] {
    return this.plan.calls.map((call) => Column.allocate(call.type.kind, length));
  }

  /** Writes the value of each aggregate call into a row. */
  readValues(totals: Totals, entry: number, values: Column[], row: number, failures: Failures): void {
    for (let call = 0; call < values.length; call++) {
      try {
        values[call].set(row, totals.result(call, entry));
      } catch (error) {
        failCell(values[call], row, error, failures);
      }
    }
  }

  /** Adds the window's labels, computes the output columns, and rejects the rows that fail. */
  finish({ leading, values, time, label, failures, changes }: RawResults): Batch {
    const { plan } = this;
    const bounded = plan.output.window === 'bounded';
    const labels: Column[] = [];
    if (bounded) {
      labels.push(Column.ofNumbers('timestamp', label), Column.ofNumbers('timestamp', windowEnds(time)));
    } else if (plan.shape.kind === 'count') {
      labels.push(Column.ofNumbers('int', label));
    }
    const batch = makeBatch(time.length, [...leading, ...labels, ...values], time);
    batch.windowStart = bounded ? label : null;
    batch.changes = changes ?? null;
    return this.project(failures ? dropFailed(this.context, batch, batch, failures, plan.scope) : batch);
  }

  private emitPart(table: Records, entries: Int32Array, locator: Locator, emit: (batch: Batch) => void): void {
    const [time, label] = [scratchFloats(entries.length), scratchFloats(entries.length)];
    locate(locator, entries, time, label);
    if (this.aggregation.rows) {
      this.emitRows(table, entries, [time, label], emit);
      return;
    }
    const failures: Failures = new Map();
    const values = this.plan.calls.map((call, index) => {
      const column = Column.scratch(call.type.kind, entries.length);
      readResults(this.aggregation.accumulators[index], table, entries, column, failures);
      return column;
    });
    emit(this.finish({ leading: this.groupsOf(table, entries), values, time, label, failures }));
  }

  private emitRows(
    table: Records,
    entries: Int32Array,
    timeAndLabel: Float64Array[],
    emit: (batch: Batch) => void,
  ): void {
    const owners = new Int32Array(BATCH_ROWS);
    let rows: Value[][] = [];
    const flush = (): void => {
      const [time, label] = timeAndLabel.map((numbers) => takeNumbers(numbers, owners, rows.length));
      emit(this.finish({ leading: columnsOf(this.leadingKinds, rows), values: [], time, label }));
      rows = [];
    };
    entries.forEach((entry, owner) => {
      for (const row of this.aggregation.rows?.items(table, entry) ?? []) {
        owners[rows.length] = owner;
        if (rows.push(row) === BATCH_ROWS) flush();
      }
    });
    flush();
  }
}

function locate(locator: Locator, entries: Int32Array, time: Float64Array, label: Float64Array): void {
  for (let row = 0; row < entries.length; row++) {
    time[row] = locator.time(entries[row]);
    label[row] = locator.label(entries[row]);
  }
}

function readResults(
  accumulator: Accumulator,
  cells: Cells,
  entries: Int32Array,
  into: Column,
  failures: Failures,
): void {
  for (let row = 0; row < entries.length; row++) {
    try {
      into.set(row, accumulator.result(cells, entries[row]));
    } catch (error) {
      failCell(into, row, error, failures);
    }
  }
}

/** Notes an aggregate that has no value. Any other error is thrown on. */
function failCell(column: Column, row: number, error: unknown, failures: Failures): void {
  if (!(error instanceof ValueError)) throw error;
  column.set(row, null);
  failures.set(row, error.message);
}
