import { ManifestError } from '../../errors.ts';
import type { CodePlan } from '../../plan/plan.ts';
import { OutputRows } from './output-rows.ts';
import { checkedFunction, type UserCode, type UserFunction, type UserModule } from './user-code.ts';
import { rowMaker } from './values.ts';

/** A code step, compiled. All of its operators share this. */
export interface Handlers {
  run: UserModule['run'];
  onRow: UserFunction;
  onTimer: UserFunction | undefined;
  rowAt: ReturnType<typeof rowMaker>;
  output: OutputRows;
}

export function handlersOf({ name, module, input, output, keyBy }: CodePlan, code: UserCode): Handlers {
  const { exports, run } = code(module, name);
  if (exports.onTimer !== undefined && !keyBy)
    throw new ManifestError(module.path, 'exports onTimer, but only a step with keyBy has timers');
  return {
    run,
    onRow: checkedFunction(exports.default, 'its default export', module),
    onTimer: exports.onTimer === undefined ? undefined : checkedFunction(exports.onTimer, 'onTimer', module),
    rowAt: rowMaker(input.fields),
    output: new OutputRows(output.fields),
  };
}
