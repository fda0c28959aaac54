// Calls of the functions and aggregates that a manifest declares.
import { ValueError } from '../../errors.ts';
import { type ColumnType, formatType, STRING } from '../types.ts';
import { AGGREGATES } from './aggregates.ts';
import { call, coerce } from './build.ts';
import type { AggregateCall, Call, DeclaredFunction, Expr, Scope } from './expression.ts';
import { FUNCTIONS } from './functions.ts';
import { checkArgumentCount } from './signature.ts';

/** Calls that the parser reads as syntax. */
const SYNTAX = new Set('coalesce nullif cast case not and or in exists row array overlay normalize'.split(' '));

export function isBuiltIn(name: string): boolean {
  const folded = name.toLowerCase().replace(/^jsonb_/, 'json_');
  return FUNCTIONS.has(folded) || AGGREGATES.has(folded) || SYNTAX.has(folded);
}

/** The parser has folded the name's case, unless it was in quotes. */
export function findDeclared(functions: Scope['functions'], written: string): DeclaredFunction | undefined {
  return functions?.find(({ name }) => name.toLowerCase() === written.toLowerCase());
}

export function callDeclared(declared: DeclaredFunction, args: Expr[], type: ColumnType = declared.returns): Call {
  const { name, arguments: types } = declared;
  const usage = types.map(formatType).join(', ');
  checkArgumentCount(name, args.length, { usage, minArgs: types.length, maxArgs: types.length });
  const typed = args.map((arg, index) => coerce(arg, types[index], `argument ${index + 1} of ${name}`));
  return { ...call('user', typed, type), user: { name } };
}

/** Its argument is the summary of one row, packed into text, so that a row on which the code fails is a bad row. */
export function aggregateDeclared(
  declared: DeclaredFunction,
  args: Expr[],
  { distinct, filter }: Pick<AggregateCall, 'distinct' | 'filter'>,
): AggregateCall {
  const { name, returns } = declared;
  if (distinct) throw new ValueError(`${name} takes no DISTINCT, since it is the job's own aggregate`);
  const argument = callDeclared(declared, args, STRING);
  return { name: 'user', distinct, ...(filter && { filter }), argument, type: returns, user: { name } };
}
