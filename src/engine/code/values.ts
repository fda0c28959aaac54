// Cells as the user's code sees them, and back.
import { messageOf, ValueError } from '../../errors.ts';
import { type ColumnType, type Field, FLOAT, formatType, INT, STRING } from '../../plan/types.ts';
import type { Column, Value } from '../column.ts';
import { ObjectReader, ObjectWriter } from '../state/objects.ts';
import { MAX_TIMESTAMP, MIN_TIMESTAMP } from '../values/calendar.ts';
import { type Cast, castBetween, toText } from '../values/cast.ts';
import { checkedInt } from '../values/decimal.ts';
import { quote } from '../values/quote.ts';

const LARGEST_PACKED_BYTES = 16 << 20;

export function toUser(type: ColumnType): (value: Value) => unknown {
  if (type.kind === 'json') return (value) => (value === null ? null : JSON.parse(value as string));
  if (type.kind !== 'decimal') return (value) => value;
  const digits = toText(type);
  return (value) => (value === null ? null : digits(value));
}

/** Makes a new object for each row. */
export function rowMaker(fields: Field[]): (columns: Column[], row: number) => Record<string, unknown> {
  // With every property there already, a column named __proto__ is a property like any other.
  const template = Object.fromEntries(fields.map(({ name }) => [name, null]));
  const converters = fields.map(({ type }) => toUser(type));
  return (columns, row) => {
    const made: Record<string, unknown> = { ...template };
    for (let index = 0; index < fields.length; index++)
      made[fields[index].name] = converters[index](columns[index].get(row));
    return made;
  };
}

/** Throws a ValueError that starts with `what`. */
export function fromUser(type: ColumnType, what: string): (value: unknown) => Value {
  const convert = converterTo(type);
  return (value) => {
    if (value === null || value === undefined) return null;
    let cell: Value | undefined;
    try {
      cell = convert(value);
    } catch (error) {
      throw new ValueError(`${what}: ${messageOf(error).split('\n')[0]}`);
    }
    if (cell === undefined) throw new ValueError(`${what} must be ${formatType(type)}, not ${describeValue(value)}`);
    return cell;
  };
}

/** The converter gives undefined for a value of another type. */
function converterTo(type: ColumnType): (value: unknown) => Value | undefined {
  const [fromText, fromFloat, fromInt] = [STRING, FLOAT, INT].map(
    (from) => castBetween(from, type) as Cast as (value: unknown) => Value,
  );
  switch (type.kind) {
    case 'string':
      return (value) => (typeof value === 'string' ? value : undefined);
    case 'bool':
      return (value) => (typeof value === 'boolean' ? value : undefined);
    case 'json':
      return (value) => JSON.stringify(value);
    case 'int':
      return (value) => {
        if (typeof value === 'bigint') return checkedInt(value);
        return Number.isSafeInteger(value) ? (value as number) + 0 : undefined;
      };
    case 'float':
      return (value) => {
        const number = typeof value === 'bigint' ? Number(value) : value;
        return Number.isFinite(number) ? (number as number) + 0 : undefined;
      };
    case 'decimal':
      return (value) => {
        if (typeof value === 'string') return fromText(value);
        if (typeof value === 'bigint') return fromInt(value);
        return Number.isFinite(value) ? fromFloat(value) : undefined;
      };
    case 'timestamp':
      return (value) => (typeof value === 'string' ? fromText(value) : timeOf(value));
  }
}

/** Whole epoch milliseconds, from a number or a Date. */
export function timeOf(value: unknown): number | undefined {
  const ms = value instanceof Date ? value.getTime() : value;
  return typeof ms === 'number' && ms >= MIN_TIMESTAMP && ms <= MAX_TIMESTAMP ? Math.floor(ms) + 0 : undefined;
}

export function describeValue(value: unknown): string {
  if (typeof value === 'string') return `the text ${quote(value)}`;
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? 'an invalid Date' : 'a Date';
  return Array.isArray(value) ? 'a list' : 'an object';
}

const writer = new ObjectWriter();

/** Plain data as a string of bytes, which is compact, and out of reach of the code that made it. */
export function pack(value: unknown, largestBytes = LARGEST_PACKED_BYTES): string {
  writer.length = 0;
  writer.write(value);
  if (writer.length > largestBytes) throw new RangeError('a stored value may take up to 16 MiB');
  return writer.bytes.toString('latin1', 0, writer.length);
}

export function unpack(packed: string): unknown {
  return new ObjectReader(Buffer.from(packed, 'latin1')).read();
}
