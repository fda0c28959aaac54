import type { Call } from '../../plan/sql/expression.ts';
import { linked } from '../code/functions.ts';
import { castBetween } from '../values/cast.ts';
import { COMPARISON_FUNCTIONS } from './comparison.ts';
import type { Evaluate, Implementation } from './function.ts';
import { JSON_FUNCTIONS } from './json-functions.ts';
import { MATH_FUNCTIONS } from './math-functions.ts';
import { PATTERN_FUNCTIONS } from './pattern-functions.ts';
import { TEXT_FUNCTIONS } from './text-functions.ts';
import { TIME_FUNCTIONS } from './time-functions.ts';

/** Every call but `and`, `or`, `case` and `coalesce`, which do not evaluate all of their arguments. */
const IMPLEMENTATIONS = new Map<string, Implementation>(
  Object.entries({
    cast: ({ args, type }: Call) => castBetween(args[0].type, type) as Evaluate,
    user: ({ user }: Call) => linked(user).evaluate,
    ...COMPARISON_FUNCTIONS,
    ...MATH_FUNCTIONS,
    ...TEXT_FUNCTIONS,
    ...PATTERN_FUNCTIONS,
    ...TIME_FUNCTIONS,
    ...JSON_FUNCTIONS,
  }),
);

/** These are called with NULLs too. For all others, a NULL argument gives NULL. */
const TAKE_NULLS = new Set([
  'is_null',
  'greatest',
  'least',
  'concat_ws',
  'json_build_array',
  'json_build_object',
  'user',
]);

export interface PreparedCall {
  evaluate: Evaluate;
  takesNulls: boolean;
}

export function prepareCall(call: Call): PreparedCall {
  const implementation = IMPLEMENTATIONS.get(call.name);
  if (!implementation) throw new Error(`the plan calls ${call.name}, which this version of Weir does not have`);
  return { evaluate: implementation(call), takesNulls: TAKE_NULLS.has(call.name) };
}
