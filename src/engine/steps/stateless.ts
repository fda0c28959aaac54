import type { FilterPlan } from '../../plan/plan.ts';
import type { Expr } from '../../plan/sql/expression.ts';
import type { Field } from '../../plan/types.ts';
import { type Batch, rowsMarked, withColumns } from '../batch.ts';
import { compilePredicate, compileProjection } from '../expressions/index.ts';
import { scratchBytes } from '../scratch.ts';
import { dropFailed, recordIn } from './failures.ts';
import type { Failures, StepContext } from './step.ts';

export type Transform = (batch: Batch) => Batch;

export function filterStep(plan: FilterPlan, context: StepContext): Transform {
  const test = compilePredicate(plan.condition);
  return (batch) => {
    const keep = scratchBytes(batch.length);
    const failures: Failures = new Map();
    test(batch, keep, recordIn(failures));
    if (failures.size > 0) context.reject(batch, failures);
    for (const row of failures.keys()) keep[row] = 0;
    return rowsMarked(batch, keep, 1);
  };
}

/** `fields` describe the input, where that is not the step's own. */
export function selectStep(exprs: Expr[], context: StepContext, fields?: Field[]): Transform {
  const project = compileProjection(exprs);
  return (batch) => {
    const failures: Failures = new Map();
    const output = withColumns(batch, project(batch, recordIn(failures)));
    return dropFailed(context, batch, output, failures, fields);
  };
}
