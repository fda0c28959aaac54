import { ValueError } from '../../errors.ts';
import { BOOL, FLOAT, INT, JSON_TYPE, MAX_DECIMAL_PRECISION, STRING } from '../types.ts';
import { cast, checkOrdered, coerce, constantText, decimal } from './build.ts';
import type { AggregateCall, AggregateName, Expr } from './expression.ts';
import { numeric } from './operators.ts';

type Typed = Pick<AggregateCall, 'argument' | 'parameter' | 'type'>;

export interface AggregateFunction {
  /** The parameters, as an error shows them. */
  usage: string;
  minArgs: number;
  maxArgs: number;
  bind(args: Expr[], name: string): Typed;
}

function unary(bind: (argument: Expr, name: string) => Typed): AggregateFunction {
  return { usage: 'value', minArgs: 1, maxArgs: 1, bind: ([argument], name) => bind(argument, name) };
}

/** An int needs no cast, since its column also holds each value as a float. */
function approximate(argument: Expr, name: string): Expr {
  const number = numeric(argument, `the argument of ${name}`);
  return number.type.kind === 'decimal' ? cast(number, FLOAT) : number;
}

const counting = unary((argument) => ({ argument, type: INT }));
const picking = unary((argument) => ({ argument, type: argument.type }));
const statistic = unary((argument, name) => ({ argument: approximate(argument, name), type: FLOAT }));
const logical = unary((argument, name) => ({
  argument: coerce(argument, BOOL, `the argument of ${name}`),
  type: BOOL,
}));
const extreme = unary((argument, name) => {
  checkOrdered(argument.type, name);
  return { argument, type: argument.type };
});

const DEFINITIONS: Record<AggregateName, AggregateFunction> = {
  count: { ...counting, usage: '*) or count(value' },
  approx_count_distinct: counting,
  sum: unary((value) => {
    const argument = numeric(value, 'the argument of sum');
    const { type } = argument;
    return { argument, type: type.kind === 'decimal' ? decimal(MAX_DECIMAL_PRECISION, type.scale) : type };
  }),
  avg: statistic,
  var_samp: statistic,
  var_pop: statistic,
  stddev_samp: statistic,
  stddev_pop: statistic,
  min: extreme,
  max: extreme,
  first: picking,
  last: picking,
  bool_and: logical,
  bool_or: logical,
  array_agg: unary((argument) => ({ argument, type: JSON_TYPE })),
  string_agg: {
    usage: 'value[, separator]',
    minArgs: 1,
    maxArgs: 2,
    bind: ([value, separator]) => ({
      argument: cast(value, STRING),
      parameter: separator ? constantText(separator, 'the separator of string_agg') : ',',
      type: STRING,
    }),
  },
  approx_percentile: {
    usage: 'value, fraction',
    minArgs: 2,
    maxArgs: 2,
    bind([value, fraction], name) {
      const float = coerce(fraction, FLOAT, `the fraction of ${name}`);
      const parameter = float.kind === 'literal' ? float.value : null;
      if (typeof parameter !== 'number' || parameter < 0 || parameter > 1) {
        throw new ValueError(`the fraction of ${name} must be written as a number from 0 to 1, such as 0.99`);
      }
      return { argument: approximate(value, name), parameter, type: FLOAT };
    },
  },
};

const ALIASES: Record<string, AggregateName> = {
  first_value: 'first',
  last_value: 'last',
  variance: 'var_samp',
  stddev: 'stddev_samp',
  every: 'bool_and',
  json_agg: 'array_agg',
};

/** By every name that a user may write. `name` is the one that the engine knows. */
export const AGGREGATES = new Map<string, AggregateFunction & { name: AggregateName }>(
  [...Object.keys(DEFINITIONS), ...Object.keys(ALIASES)].map((written) => {
    const name = ALIASES[written] ?? (written as AggregateName);
    return [written, { ...DEFINITIONS[name], name }];
  }),
);
