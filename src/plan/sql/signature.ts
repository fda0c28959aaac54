import { ValueError } from '../../errors.ts';
import { type ColumnType, parseType } from '../types.ts';
import { call, coerce } from './build.ts';
import type { Expr } from './expression.ts';
import { asExpr, type Operand } from './intervals.ts';

export interface ScalarFunction {
  /** The parameters, as an error shows them. */
  usage: string;
  minArgs: number;
  maxArgs: number;
  /** Checks the arguments' types, of which there is an allowed number. */
  bind(args: Operand[], name: string): Expr;
}

/** A function that takes no interval. */
export function scalar(
  usage: string,
  minArgs: number,
  maxArgs: number,
  bind: (args: Expr[], name: string) => Expr,
): ScalarFunction {
  return { usage, minArgs, maxArgs, bind: (args, name) => bind(args.map(asExpr), name) };
}

/** A function of fixed types, such as `string, int?`. The last may end in `...`, and then repeats. */
export function signature(parameters: string, result: string): ScalarFunction {
  const list = parameters.split(', ');
  const types = list.map((parameter): ColumnType => parseType(parameter.replace(/\W+$/, ''), ''));
  const required = list.filter((parameter) => !parameter.endsWith('?')).length;
  const usage = parameters.replace(/, (\w+)\?/g, '[, $1]');
  return scalar(usage, required, parameters.endsWith('...') ? Infinity : list.length, (args, name) => {
    const typed = args.map((arg, index) =>
      coerce(arg, types[Math.min(index, types.length - 1)], `argument ${index + 1} of ${name}`),
    );
    return call(name, typed, parseType(result, ''));
  });
}

export function checkArgumentCount(
  name: string,
  count: number,
  allowed: { usage: string; minArgs: number; maxArgs: number },
): void {
  if (count < allowed.minArgs || count > allowed.maxArgs) {
    throw new ValueError(
      `${name} cannot take ${count} argument${count === 1 ? '' : 's'}; write ${name}(${allowed.usage})`,
    );
  }
}
