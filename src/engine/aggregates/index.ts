import type { AggregateCall, AggregateName } from '../../plan/sql/expression.ts';
import { type ColumnType, INT } from '../../plan/types.ts';
import { linked } from '../code/functions.ts';
import type { Value } from '../column.ts';
import { valueToJson } from '../values/json.ts';
import type { Accumulator, Slots } from './accumulator.ts';
import { Bag, BagFunction, RetractableExtreme, type Tally } from './bag.ts';
import { Extreme } from './extremes.ts';
import { Edge, Sequence } from './ordered.ts';
import { DistinctSketch, Percentile, valueAtFraction } from './sketches.ts';
import { BoolCounts, Count, checkedSum, ExactSum, FloatSum, unitOf } from './sums.ts';
import { UserAggregate } from './user.ts';
import { spread, Variance } from './variance.ts';

export interface Removals {
  /** Any row may be retracted. */
  retracts: boolean;
  /** Rows leave in the order in which they came. */
  rolls: boolean;
}

export function createAccumulator(call: AggregateCall, slots: Slots, { retracts, rolls }: Removals): Accumulator {
  const { name, distinct } = call;
  const type = call.argument?.type ?? INT;
  const direction = name === 'max' || name === 'last' ? 1 : -1;
  switch (name) {
    case 'count':
      return distinct ? new Bag(slots) : new Count(slots);
    case 'sum':
    case 'avg':
      if (distinct) return new BagFunction(slots, (tallies) => distinctSum(call, type, tallies));
      if (type.kind === 'float') return new FloatSum(slots, name === 'avg');
      return new ExactSum(slots, name === 'avg' ? type : call.type, name === 'avg');
    case 'min':
    case 'max':
      return retracts ? new RetractableExtreme(slots, direction) : new Extreme(slots, type.kind, direction);
    case 'first':
    case 'last':
      return new Edge(slots, direction);
    case 'var_samp':
    case 'var_pop':
    case 'stddev_samp':
    case 'stddev_pop':
      if (distinct || retracts) return new BagFunction(slots, (tallies) => bagSpread(call, type, tallies));
      return new Variance(slots, name, unitOf(type));
    case 'bool_and':
    case 'bool_or':
      return new BoolCounts(slots, name === 'bool_and');
    case 'array_agg':
      return new Sequence(
        slots,
        distinct,
        (values) => `[${values.map((value) => valueToJson(value, type)).join(',')}]`,
      );
    case 'string_agg':
      return new Sequence(slots, distinct, (values) => values.join(call.parameter as string));
    case 'approx_count_distinct':
      // A sketch cannot forget a value, and the exact count is within its error.
      return retracts || rolls ? new Bag(slots) : new DistinctSketch(slots);
    case 'user':
      return new UserAggregate(slots, linked(call.user));
    case 'approx_percentile': {
      const fraction = call.parameter as number;
      if (!distinct) return new Percentile(slots, fraction, unitOf(type));
      return new BagFunction(slots, (tallies) => valueAtFraction(onceEach(tallies), fraction) / unitOf(type));
    }
  }
}

const onceEach = (tallies: Tally[]): Tally[] => tallies.map(([value]) => [value, 1]);

function distinctSum(call: AggregateCall, type: ColumnType, tallies: Tally[]): Value {
  const sum =
    type.kind === 'float'
      ? tallies.reduce((total, [value]) => total + (value as number), 0)
      : tallies.reduce((total, [value]) => total + BigInt(value as number | bigint), 0n);
  if (call.name === 'avg') return Number(sum) / tallies.length / unitOf(type);
  return typeof sum === 'bigint' ? checkedSum(sum, call.type) : sum;
}

function bagSpread(call: AggregateCall, type: ColumnType, tallies: Tally[]): Value {
  const points = (call.distinct ? onceEach(tallies) : tallies).map(([value, count]) => [
    Number(value) / unitOf(type),
    count,
  ]);
  const count = points.reduce((total, [, weight]) => total + weight, 0);
  const mean = points.reduce((total, [value, weight]) => total + value * weight, 0) / count;
  const squares = points.reduce((total, [value, weight]) => total + weight * (value - mean) ** 2, 0);
  return spread(call.name as AggregateName, count, squares);
}
