import type { JoinPlan } from '../../plan/plan.ts';
import { END_OF_TIME, NO_TIME } from '../../time.ts';
import { BATCH_ROWS } from '../arrays.ts';
import { type Batch, makeBatch, windowEnds } from '../batch.ts';
import { Column, NULL } from '../column.ts';
import { scratchBytes, scratchFloats, scratchInts, withScratch } from '../scratch.ts';
import { encodeKeys } from '../state/keys.ts';
import { KEYS_ONLY, Records } from '../state/records.ts';
import type { StateTable } from '../state/state-table.ts';
import { Table } from '../state/table.ts';
import { ByWindow } from './by-window.ts';
import { ROW_LAYOUT, RowRecords, storeRow, TIME_SLOT, withCopies } from './row-records.ts';
import type { Exchange, KeyedStep, Operator, OperatorSetup, Sender, StepContext } from './step.ts';

const LEFT = 0;
const RIGHT = 1;
const NO_ROW = -1;

/** Both sides' rows wait, on the owner of their window and `using` columns, until the window closes. */
export function joinStep(plan: JoinPlan, context: StepContext): KeyedStep {
  const codecs = [plan.input, plan.right].map((stream) => new RowRecords(stream, context.virtualNodes));
  return {
    inbox: new Records(ROW_LAYOUT),
    sender: (exchange) => joinSender(plan, codecs, exchange),
    operator: (setup) => joinOperator(plan, codecs, setup),
  };
}

function joinColumns({ using }: JoinPlan, { columns, windowStart, time }: Batch, side: number): Column[] {
  const equal = using.map((pair) => columns[side === LEFT ? pair.left : pair.right]);
  return windowStart ? [...equal, Column.ofNumbers('int', windowStart), Column.ofNumbers('int', time)] : equal;
}

function joinSender(plan: JoinPlan, codecs: RowRecords[], exchange: Exchange): Sender {
  const watermarks = [NO_TIME, NO_TIME];
  return {
    inputs: codecs.map((codec, side) => ({
      push: (batch) => exchange.send(codec.encode(batch, joinColumns(plan, batch, side)), side),
      advance(watermark) {
        watermarks[side] = watermark;
        exchange.advance(Math.min(...watermarks));
      },
    })),
  };
}

function joinOperator(plan: JoinPlan, codecs: RowRecords[], { state, emit }: OperatorSetup): Operator {
  const windows = new ByWindow<StateTable[]>((end) =>
    [LEFT, RIGHT].map((side) => state.table([end, side], ROW_LAYOUT, end)),
  );
  for (const { info } of [...state.tables()]) windows.at(info.id[0]);
  const matcher = new Matcher(plan, emit);
  return {
    receive(records, entries, count, side) {
      let tables: StateTable[] = [];
      let known = Number.NaN;
      for (let index = 0; index < count; index++) {
        const end = plan.input.window === 'bounded' ? records.number(entries[index], TIME_SLOT) + 1 : END_OF_TIME;
        if (end !== known) tables = windows.at(end);
        known = end;
        storeRow(tables[side], records, entries[index]);
      }
    },
    advance(watermark) {
      for (const tables of windows.takeUpTo(watermark)) {
        withScratch(() => {
          const [left, right] = tables.map((table, side) =>
            codecs[side].decode(table, withCopies(table, table.liveEntries())),
          );
          matcher.join(left, right);
        });
        for (const table of tables) state.drop(table);
      }
    },
    outputWatermark: (watermark) => watermark,
    dueAt: () => windows.first,
  };
}

/** A hash join of two batches. */
class Matcher {
  private readonly plan: JoinPlan;
  private readonly emit: (batch: Batch) => void;
  private readonly keys = new Records(KEYS_ONLY);
  private readonly index = new Table(KEYS_ONLY);
  private readonly leftRows = new Int32Array(BATCH_ROWS);
  private readonly rightRows = new Int32Array(BATCH_ROWS);

  constructor(plan: JoinPlan, emit: (batch: Batch) => void) {
    this.plan = plan;
    this.emit = emit;
  }

  join(left: Batch, right: Batch): void {
    const { plan, keys, index, leftRows, rightRows } = this;
    let count = 0;
    const add = (leftRow: number, rightRow: number): void => {
      leftRows[count] = leftRow;
      rightRows[count] = rightRow;
      if (++count < BATCH_ROWS) return;
      this.emitPairs(left, right, count);
      count = 0;
    };

    // The right rows of each key form a chain. One with a NULL key is in none, so nothing finds it.
    const firstRow = scratchInts(right.length).fill(NO_ROW);
    const nextRow = scratchInts(right.length);
    const rightKeys = joinColumns(plan, right, RIGHT);
    index.clear();
    encodeKeys(keys, rightKeys, right.length, 1);
    for (let row = right.length - 1; row >= 0; row--) {
      if (anyNull(rightKeys, row)) continue;
      const entry = index.findOrInsert(keys, row);
      nextRow[row] = firstRow[entry];
      firstRow[entry] = row;
    }

    const matched = scratchBytes(right.length);
    encodeKeys(keys, joinColumns(plan, left, LEFT), left.length, 1);
    for (let row = 0; row < left.length; row++) {
      const entry = index.find(keys, row);
      if (entry < 0 && plan.keepLeft) add(row, NO_ROW);
      for (let other = entry < 0 ? NO_ROW : firstRow[entry]; other !== NO_ROW; other = nextRow[other]) {
        matched[other] = 1;
        add(row, other);
      }
    }
    if (plan.keepRight) for (let row = 0; row < right.length; row++) if (!matched[row]) add(NO_ROW, row);
    this.emitPairs(left, right, count);
  }

  /** For each pair, over the rows that it has. */
  private greaterOf(ofLeft: Float64Array, ofRight: Float64Array, count: number): Float64Array {
    const { leftRows, rightRows } = this;
    const greater = scratchFloats(count);
    for (let row = 0; row < count; row++) {
      greater[row] = Math.max(
        leftRows[row] < 0 ? NO_TIME : ofLeft[leftRows[row]],
        rightRows[row] < 0 ? NO_TIME : ofRight[rightRows[row]],
      );
    }
    return greater;
  }

  private emitPairs(left: Batch, right: Batch, count: number): void {
    if (count === 0) return;
    const { leftRows, rightRows } = this;
    const time = this.greaterOf(left.time, right.time, count);
    const windowStart =
      left.windowStart && right.windowStart && this.greaterOf(left.windowStart, right.windowStart, count);
    const columns = this.plan.columns.map((origin) => {
      if ('bound' in origin) {
        return Column.ofNumbers(
          'timestamp',
          origin.bound === 'start' ? (windowStart as Float64Array) : windowEnds(time),
        );
      }
      if (origin.left === undefined) return right.columns[origin.right as number].take(rightRows, count);
      const column = left.columns[origin.left].take(leftRows, count);
      if (origin.right === undefined) return column;
      for (let row = 0; row < count; row++)
        if (leftRows[row] < 0) column.set(row, right.columns[origin.right].get(rightRows[row]));
      return column;
    });
    const batch = makeBatch(count, columns, time);
    batch.windowStart = windowStart;
    this.emit(batch);
  }
}

function anyNull(columns: Column[], row: number): boolean {
  for (const column of columns) if (column.flags[row] === NULL) return true;
  return false;
}
