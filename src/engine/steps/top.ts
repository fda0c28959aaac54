import type { TopPlan } from '../../plan/plan.ts';
import { END_OF_TIME } from '../../time.ts';
import { BATCH_ROWS } from '../arrays.ts';
import { type Batch, makeBatch } from '../batch.ts';
import { Column, columnsOf, isText, PRESENT, valuesAt } from '../column.ts';
import { compileProjection } from '../expressions/index.ts';
import { encodeKeys } from '../state/keys.ts';
import { KEYS_ONLY, Records } from '../state/records.ts';
import type { StateTable } from '../state/state-table.ts';
import { Table } from '../state/table.ts';
import { ByWindow } from './by-window.ts';
import { recordIn, withoutFailed } from './failures.ts';
import { type Candidate, Ranking } from './ranking.ts';
import type { Exchange, Failures, KeyedStep, Operator, OperatorSetup, Outlet, Sender, StepContext } from './step.ts';

/** An entry is one partition of one window: the window's end, and the rows that lead so far. */
const LAYOUT = { width: 1, objectWidth: 1 };
const MOST_HELD_ROWS = 1 << 16;

export function topStep(plan: TopPlan, context: StepContext): KeyedStep {
  return {
    inbox: new Records(LAYOUT),
    sender: (exchange) => new LocalTop(plan, context, exchange),
    operator: (setup) => finalTop(plan, setup),
  };
}

/** Ranks the rows of one worker, so that only its leaders cross the exchange. */
class LocalTop implements Sender, Outlet {
  readonly inputs = [this];
  private readonly plan: TopPlan;
  private readonly context: StepContext;
  private readonly exchange: Exchange;
  private readonly ranking: Ranking;
  private readonly project: ReturnType<typeof compileProjection>;
  private readonly partitions = new Table(LAYOUT);
  private readonly keys = new Records(KEYS_ONLY);
  private heldRows = 0;
  private firstEnd = Number.POSITIVE_INFINITY;

  constructor(plan: TopPlan, context: StepContext, exchange: Exchange) {
    this.plan = plan;
    this.context = context;
    this.exchange = exchange;
    this.ranking = new Ranking(plan);
    this.project = compileProjection([...plan.orderBy.map((key) => key.expr), ...plan.partitionBy]);
  }

  push(batch: Batch): void {
    const failures: Failures = new Map();
    const computed = this.project(batch, recordIn(failures));
    if (failures.size > 0) {
      this.context.reject(batch, failures);
      this.push(withoutFailed(batch, failures));
      return;
    }
    const { orderBy, limit } = this.plan;
    this.rank(batch, computed.slice(0, orderBy.length), computed.slice(orderBy.length));
    this.flush(this.heldRows >= MOST_HELD_ROWS + limit);
  }

  advance(watermark: number): void {
    this.flush(watermark >= this.firstEnd);
    this.exchange.advance(watermark);
  }

  flush(due: boolean): void {
    if (!due) return;
    this.exchange.send(this.partitions);
    this.partitions.clear();
    this.heldRows = 0;
    this.firstEnd = Number.POSITIVE_INFINITY;
  }

  private rank(batch: Batch, sortKeys: Column[], route: Column[]): void {
    const { plan } = this;
    const { length, time, windowStart } = batch;
    const oneEntry = route.length === 0 && inOneWindow(batch);
    if (windowStart) route.push(Column.ofNumbers('int', windowStart), Column.ofNumbers('int', time));
    encodeKeys(this.keys, route, oneEntry ? Math.min(length, 1) : length, this.context.virtualNodes);

    const { flags, numbers, kind } = sortKeys[0];
    const numeric = !isText(kind);
    const direction = plan.orderBy[0].descending ? -1 : 1;
    let leaders: Candidate[] = [];
    let bar = Number.NaN;
    for (let row = 0; row < length; row++) {
      if (row === 0 || !oneEntry) {
        leaders = this.leadersOf(row, windowStart ? time[row] + 1 : END_OF_TIME);
        bar = barOf(leaders, plan.limit);
      }
      // Most rows lose on their first key, and are never made into objects.
      if (numeric && flags[row] === PRESENT && (numbers[row] - bar) * direction > 0) continue;
      const before = leaders.length;
      this.ranking.offer(leaders, [
        ...valuesAt(sortKeys, row),
        ...valuesAt(batch.columns, row),
        time[row],
        windowStart?.[row] ?? 0,
      ]);
      this.heldRows += leaders.length - before;
      bar = barOf(leaders, plan.limit);
    }
  }

  private leadersOf(row: number, end: number): Candidate[] {
    const { partitions } = this;
    const entry = partitions.findOrInsert(this.keys, row);
    let leaders = partitions.object<Candidate[]>(entry, 0);
    if (!leaders) {
      leaders = [];
      partitions.setObject(entry, 0, leaders);
      partitions.setNumber(entry, 0, end);
      this.firstEnd = Math.min(this.firstEnd, end);
    }
    return leaders;
  }
}

/** The first sort key of the last row that has a place, where that is a number. Nothing loses against NaN. */
function barOf(leaders: Candidate[], limit: number): number {
  const key = leaders.length >= limit ? leaders[limit - 1][0] : null;
  return typeof key === 'number' ? key : Number.NaN;
}

function inOneWindow({ length, time, windowStart }: Batch): boolean {
  if (!windowStart) return true;
  for (let row = 1; row < length; row++) if (time[row] !== time[0] || windowStart[row] !== windowStart[0]) return false;
  return true;
}

function finalTop(plan: TopPlan, { state, emit }: OperatorSetup): Operator {
  const ranking = new Ranking(plan);
  const kinds = plan.input.fields.map((field) => field.type.kind);
  const windows = new ByWindow<StateTable>((end) => state.table([end], LAYOUT, end));
  for (const { info } of [...state.tables()]) windows.at(info.id[0]);
  let rows: Candidate[] = [];
  let ranks: number[] = [];

  const flush = (): void => {
    if (rows.length === 0) return;
    const columns = columnsOf([...kinds, 'int', 'int'], rows, plan.orderBy.length);
    const [time, windowStart] = columns.splice(kinds.length, 2, Column.ofNumbers('int', Float64Array.from(ranks)));
    const batch = makeBatch(rows.length, columns, time.numbers);
    if (plan.input.window === 'bounded') batch.windowStart = windowStart.numbers;
    [rows, ranks] = [[], []];
    emit(batch);
  };

  return {
    receive(records, entries, count) {
      for (const row of entries.subarray(0, count)) {
        const table = windows.at(records.number(row, 0));
        const entry = table.update(records, row);
        const leaders = table.object<Candidate[]>(entry, 0) ?? [];
        for (const candidate of records.object<Candidate[]>(row, 0) ?? []) ranking.offer(leaders, candidate);
        table.setObject(entry, 0, leaders);
      }
    },
    advance(watermark) {
      for (const table of windows.takeUpTo(watermark)) {
        for (const entry of table.liveEntries()) {
          const leaders = table.object<Candidate[]>(entry, 0) ?? [];
          ranking.ranks(leaders).forEach((rank, index) => {
            ranks.push(rank);
            if (rows.push(leaders[index]) === BATCH_ROWS) flush();
          });
        }
        state.drop(table);
      }
      flush();
    },
    outputWatermark: (watermark) => watermark,
    dueAt: () => windows.first,
  };
}
