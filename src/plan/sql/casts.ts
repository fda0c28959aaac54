import type { TypeName } from 'libpg-query';
import { ValueError } from '../../errors.ts';
import { suggest } from '../../suggest.ts';
import { BOOL, type ColumnType, FLOAT, INT, JSON_TYPE, parseType, STRING, TIMESTAMP } from '../types.ts';
import { call, cast, constantText, literal } from './build.ts';
import { asExpr, type Operand, parseInterval } from './intervals.ts';
import { builtInName } from './syntax.ts';
import { truncateTime } from './time-functions.ts';

const named = (type: ColumnType, names: string): [string, ColumnType][] => names.split(' ').map((name) => [name, type]);

const TYPES = new Map([
  ...named(STRING, 'string text varchar'),
  ...named(INT, 'int int2 int4 int8 long'),
  ...named(FLOAT, 'float float4 float8 double'),
  ...named(BOOL, 'bool'),
  ...named(TIMESTAMP, 'timestamp timestamptz'),
  ...named(JSON_TYPE, 'json jsonb'),
]);

/** The unit in `INTERVAL '1' HOUR`, by the bit that the parser gives it. */
const INTERVAL_UNITS = new Map([
  [2, 'month'],
  [4, 'year'],
  [8, 'day'],
  [1024, 'hour'],
  [2048, 'minute'],
  [4096, 'second'],
]);

/** `CAST(operand AS type)`, `operand::type`, and a literal such as `interval '1 day'`. */
export function castTo(operand: Operand, type: TypeName): Operand {
  const name = builtInName(type.names);
  const sizes = (type.typmods ?? []).map((size) => ('A_Const' in size ? (size.A_Const.ival?.ival ?? 0) : Number.NaN));
  const expr = asExpr(operand);
  if (type.arrayBounds) throw new ValueError('there are no array types; use json');
  if (name === 'interval') {
    const unit = INTERVAL_UNITS.get(sizes[0]) ?? '';
    return parseInterval(
      `${constantText(expr, "an interval (for a computed one, write n * interval '1 second')")} ${unit}`.trim(),
    );
  }
  if (name === 'date') return truncateTime('day', cast(expr, TIMESTAMP));
  if (name === 'numeric') {
    if (sizes.length > 0) return cast(expr, parseType(`decimal(${sizes[0]},${sizes[1] ?? 0})`, ''));
    // Mostly written as round(x::numeric, 2), which needs no cast here.
    return expr.type.kind === 'decimal' ? expr : cast(expr, FLOAT);
  }
  const target = TYPES.get(name);
  if (!target) {
    const known = ['string', 'int', 'float', 'decimal(p,s)', 'bool', 'timestamp', 'date', 'json'];
    throw new ValueError(`unknown type "${name}"; ${suggest(name, known)}`);
  }
  const converted = cast(expr, target);
  return name === 'varchar' && sizes[0] > 0 ? call('left', [converted, literal(sizes[0], INT)], STRING) : converted;
}
