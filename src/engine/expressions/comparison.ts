import type { Literal } from '../../plan/sql/expression.ts';
import { literalValue } from '../../plan/sql/literal.ts';
import type { Value } from '../column.ts';
import { type Implementation, plain } from './function.ts';

type Present = NonNullable<Value>;

/** By code point, which is the order of UTF-8 bytes. JavaScript's own order puts emoji before U+E000. */
export function compareText(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let index = 0; index < shared; index++) {
    if (a.charCodeAt(index) !== b.charCodeAt(index)) {
      return (a.codePointAt(index) as number) - (b.codePointAt(index) as number);
    }
  }
  return a.length - b.length;
}

function isLess(a: Present, b: Present): boolean {
  return typeof a === 'string' ? compareText(a, b as string) < 0 : a < b;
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
