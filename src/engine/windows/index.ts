import type { WindowPlan } from '../../plan/plan.ts';
import { type InOrder, orderedStep } from '../steps/ordered.ts';
import type { KeyedStep, OperatorSetup, StepContext } from '../steps/step.ts';
import { CountWindows } from './count.ts';
import { gridStep } from './grid-step.ts';
import { ResultRows } from './result-rows.ts';
import { Rolling } from './rolling.ts';
import { sessionStep } from './sessions.ts';

export function windowStep(plan: WindowPlan, context: StepContext): KeyedStep {
  const { shape, input, allowedLatenessMs } = plan;
  const rows = new ResultRows(plan, context);
  const inOrder = (open: (setup: OperatorSetup) => InOrder): KeyedStep =>
    orderedStep({ input, allowedLatenessMs, context, keyed: (batch) => rows.aggregation.evaluate(batch), open });
  switch (shape.kind) {
    case 'session':
      return sessionStep(rows, shape.gapMs);
    case 'rolling':
      return inOrder((setup) => new Rolling(rows, shape, setup));
    case 'count':
      return {
        ...inOrder((setup) => new CountWindows(rows, shape, setup)),
        watchesClock: shape.intervalMs !== undefined,
      };
    default:
      return gridStep(rows, shape);
  }
}
