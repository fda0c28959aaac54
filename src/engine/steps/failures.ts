import type { Field } from '../../plan/types.ts';
import { type Batch, rowsMarked } from '../batch.ts';
import type { OnError } from '../expressions/index.ts';
import type { Failures, StepContext } from './step.ts';

/** Keeps the first error of each row. */
export function recordIn(failures: Failures): OnError {
  return (row, message) => {
    if (!failures.has(row)) failures.set(row, message);
  };
}

export function withoutFailed(batch: Batch, failures: Failures): Batch {
  if (failures.size === 0) return batch;
  const failed = new Uint8Array(batch.length);
  for (const row of failures.keys()) failed[row] = 1;
  return rowsMarked(batch, failed, 0);
}

/** Rejects the failed rows of `input`, and returns the others of `output`, whose rows are the same ones. */
export function dropFailed(
  context: StepContext,
  input: Batch,
  output: Batch,
  failures: Failures,
  fields?: Field[],
): Batch {
  if (failures.size > 0) context.reject(input, failures, fields);
  return withoutFailed(output, failures);
}

/** Sends the marked rows to the step's `.late` stream, and returns the others. */
export function dropLate(context: StepContext, batch: Batch, late: Uint8Array | undefined): Batch {
  if (!late) return batch;
  context.late(rowsMarked(batch, late, 1));
  return rowsMarked(batch, late, 0);
}

/** The rule of steps that do not place rows on a grid: a row is late when `time < w - L`. */
export function dropBehindWatermark(context: StepContext, batch: Batch, allowedLatenessMs: number): Batch {
  const { time, watermark } = batch;
  if (!watermark) return batch;
  let late: Uint8Array | undefined;
  for (let row = 0; row < batch.length; row++) {
    if (time[row] >= watermark[row] - allowedLatenessMs) continue;
    late ??= new Uint8Array(batch.length);
    late[row] = 1;
  }
  return dropLate(context, batch, late);
}
