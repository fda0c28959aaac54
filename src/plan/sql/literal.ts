import type { Value } from '../../engine/column.ts';
import type { Literal } from './expression.ts';

export function literalValue({ value, type }: Literal): Value {
  return typeof value === 'string' && (type.kind === 'int' || type.kind === 'decimal') ? BigInt(value) : value;
}
