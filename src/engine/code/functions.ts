// The functions and aggregates of `spec.functions`.
import { ManifestError, ValueError } from '../../errors.ts';
import type { FunctionPlan, StepPlan } from '../../plan/plan.ts';
import type { UserReference } from '../../plan/sql/expression.ts';
import type { Value } from '../column.ts';
import type { Evaluate } from '../expressions/function.ts';
import { checkedFunction, refusePromise, type UserCode, type UserFunction, type UserModule } from './user-code.ts';
import { fromUser, pack, toUser } from './values.ts';

/** Each part throws a ValueError if the code fails. */
export interface Linked {
  /** A function's result, or an aggregate's packed summary of one row. */
  evaluate: Evaluate;
  merge(a: unknown, b: unknown): unknown;
  result(summary: unknown): Value;
}

const links = new WeakMap<UserReference, Linked>();

/** A copy of the step in which `linked` finds the code of every call. */
export function linkFunctions(step: StepPlan, functions: FunctionPlan[], code: UserCode): StepPlan {
  if (functions.length === 0) return step;
  return JSON.parse(JSON.stringify(step), (key, value) => {
    const plan = key === 'user' && functions.find(({ name }) => name === value.name);
    if (plan) links.set(value, link(plan, code(plan.module, step.name)));
    return value;
  });
}

export function linked(reference: UserReference | undefined): Linked {
  const found = reference && links.get(reference);
  if (!found) throw new Error(`the function ${reference?.name} has not been loaded`);
  return found;
}

function link({ name, module, aggregate, arguments: types, returns }: FunctionPlan, loaded: UserModule): Linked {
  const exported = (loaded.exports[name] ?? loaded.exports.default) as Record<string, unknown> | undefined;
  if (!exported) throw new ManifestError(module.path, `exports neither "${name}" nor a default`);
  const [of, merge, result] = ['of', 'merge', 'result'].map((part): UserFunction => {
    if (!aggregate) return checkedFunction(exported, name, module);
    return checkedFunction(exported[part], `${name}.${part}`, module).bind(exported);
  });
  const converters = types.map(toUser);
  const toCell = fromUser(returns, 'the result');
  const run = <T>(action: () => T): T => {
    try {
      return loaded.run(action);
    } catch (error) {
      throw error instanceof ValueError ? new ValueError(`${name}(): ${error.message}`) : error;
    }
  };
  const apply = (values: Value[]): unknown =>
    refusePromise(of(...values.map((value, index) => converters[index](value))));
  return {
    evaluate: aggregate
      ? (...values: Value[]) => (values.includes(null) ? null : run(() => pack(checkSummary(apply(values), 'of'))))
      : (...values: Value[]) => run(() => toCell(apply(values))),
    merge: (a, b) => run(() => checkSummary(refusePromise(merge(a, b)), 'merge')),
    result: (summary) => run(() => toCell(refusePromise(result(summary)))),
  };
}

function checkSummary(summary: unknown, part: string): unknown {
  if (summary === undefined) throw new ValueError(`${part} must return a summary`);
  return summary;
}
