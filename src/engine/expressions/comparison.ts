import type { Literal } from '../../plan/sql/expression.ts';
import { literalValue } from '../../plan/sql/literal.ts';
import type { Value } from '../column.ts';
import { compareValues } from '../compare.ts';
import { type Implementation, plain } from './function.ts';

type Present = NonNullable<Value>;

function isLess(a: Present, b: Present): boolean {
  return compareValues(a, b) < 0;
}

function extreme(beats: (a: Present, b: Present) => boolean): Implementation {
  return plain((...values: Value[]) =>
    values.reduce((best, value) => (best === null || (value !== null && beats(value, best)) ? value : best)),
  );
}

export const COMPARISON_FUNCTIONS: Record<string, Implementation> = {
  eq: plain((a: Present, b: Present) => a === b),
  ne: plain((a: Present, b: Present) => a !== b),
  lt: plain(isLess),
  gt: plain((a: Present, b: Present) => isLess(b, a)),
  le: plain((a: Present, b: Present) => !isLess(b, a)),
  ge: plain((a: Present, b: Present) => !isLess(a, b)),
  not: plain((value: boolean) => !value),
  is_null: plain((value: Value) => value === null),
  least: extreme(isLess),
  greatest: extreme((a, b) => isLess(b, a)),
  in({ args }) {
    const items = new Set((args.slice(1) as Literal[]).map(literalValue));
    return (value: Present) => items.has(value);
  },
};
