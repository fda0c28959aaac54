import type { Call, Expr } from '../../plan/sql/expression.ts';
import type { Value } from '../column.ts';

/** Computes one call's result, or throws ValueError. The plan has made sure of its arguments' types. */
export type Evaluate = (...args: never[]) => Value;

/** Prepares a function for one call's types and constants. */
export type Implementation = (call: Call) => Evaluate;

/** For a function that needs no preparing. */
export function plain(evaluate: Evaluate): Implementation {
  return () => evaluate;
}

/** An argument that the plan only accepts as a literal. */
export function constantOf<T extends string | number>(arg: Expr): T {
  if (arg.kind !== 'literal') throw new Error('the plan has an expression where a constant belongs');
  return arg.value as T;
}

/** Keeps the latest result, since a pattern is nearly always the same from row to row. */
export function rememberLast<T>(compile: (pattern: string, option: string) => T): typeof compile {
  let last: { pattern: string; option: string; compiled: T } | undefined;
  return (pattern, option) => {
    if (last?.pattern !== pattern || last.option !== option)
      last = { pattern, option, compiled: compile(pattern, option) };
    return last.compiled;
  };
}
