import type { ColumnType } from '../../plan/types.ts';
import type { Value } from '../column.ts';
import { formatDecimal } from './numbers.ts';
import { formatTimestamp } from './timestamp.ts';

/** A cell as JSON text on one line. Ints and decimals keep every digit. */
export function valueToJson(value: Value, type: ColumnType): string {
  if (value === null) return 'null';
  switch (type.kind) {
    case 'string':
    case 'float':
      return JSON.stringify(value);
    case 'json':
      // In valid JSON a line break can only stand between tokens.
      return (value as string).replace(/[\r\n]\s*/g, '');
    case 'timestamp':
      return `"${formatTimestamp(value as number)}"`;
    case 'decimal':
      return formatDecimal(value as number | bigint, type.scale);
    default:
      return String(value);
  }
}
