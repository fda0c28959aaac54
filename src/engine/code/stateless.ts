import { ValueError } from '../../errors.ts';
import type { CodePlan } from '../../plan/plan.ts';
import { BATCH_ROWS } from '../arrays.ts';
import { type Batch, takeNumbers } from '../batch.ts';
import type { Value } from '../column.ts';
import type { Failures, Outlet, StepContext } from '../steps/step.ts';
import { handlersOf } from './handlers.ts';

class RowContext {
  readonly time: number;

  constructor(time: number) {
    this.time = time;
  }

  get state(): never {
    throw new TypeError('context.state needs keyBy in the code step');
  }

  get timers(): never {
    throw new TypeError('context.timers needs keyBy in the code step');
  }
}

/** A code step without `keyBy`. The rows that it returns keep the time, watermark and window of their input row. */
export function statelessCodeStep(plan: CodePlan, context: StepContext, outlet: Outlet): Outlet {
  const { run, onRow, rowAt, output } = handlersOf(plan, context.code);
  const emit = (input: Batch, rows: Value[][], origins: number[]): void => {
    const from = Int32Array.from(origins);
    const take = (numbers: Float64Array): Float64Array => takeNumbers(numbers, from, from.length);
    const batch = output.batchOf(rows, take(input.time));
    batch.watermark = input.watermark && take(input.watermark);
    batch.windowStart = input.windowStart && take(input.windowStart);
    outlet.push(batch);
  };
  return {
    push(batch) {
      const failures: Failures = new Map();
      const rows: Value[][] = [];
      const origins: number[] = [];
      for (let row = 0; row < batch.length; row++) {
        let returned: Value[][] = [];
        try {
          returned = run(() => output.cellsOf(onRow(rowAt(batch.columns, row), new RowContext(batch.time[row]))));
        } catch (error) {
          if (!(error instanceof ValueError)) throw error;
          failures.set(row, error.message);
        }
        for (const cells of returned) {
          origins.push(row);
          if (rows.push(cells) === BATCH_ROWS) emit(batch, rows.splice(0), origins.splice(0));
        }
      }
      if (failures.size > 0) context.reject(batch, failures);
      if (rows.length > 0) emit(batch, rows, origins);
    },
    advance: (watermark) => outlet.advance(watermark),
  };
}
