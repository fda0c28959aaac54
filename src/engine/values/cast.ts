import { ValueError } from '../../errors.ts';
import type { ColumnType } from '../../plan/types.ts';
import type { Value } from '../column.ts';
import { checkedDecimal, checkedInt, decimalToFloat, EXACT_POWERS, type Exact, shiftDigits } from './decimal.ts';
import { valueToJson } from './json.ts';
import { jsonToText } from './json-text.ts';
import { formatDecimal, parseBool, parseDecimal, parseFloatValue, parseInteger } from './numbers.ts';
import { quote } from './quote.ts';
import { formatTimestamp, timestampParser } from './timestamp.ts';

/** Converts a value that is not NULL. Its parameter's type depends on the column type that it was made for. */
export type Cast = (value: never) => Value;

/** Undefined if no such cast exists. */
export function castBetween(from: ColumnType, to: ColumnType): Cast | undefined {
  if (from.kind === to.kind && to.kind !== 'decimal') return (value) => value;
  if (from.kind === 'string') return fromString(to);
  if (to.kind === 'string') return toText(from);
  if (to.kind === 'json') return (value) => valueToJson(value, from);
  switch (from.kind) {
    case 'json': {
      const read = fromString(to);
      return (json: string) => {
        const text = jsonToText(json);
        return text === null ? null : read(text);
      };
    }
    case 'bool':
      return to.kind === 'int' ? (value: boolean) => (value ? 1 : 0) : undefined;
    case 'int':
      return to.kind === 'bool' ? (value: Exact) => value !== 0 : fromExact(0, to);
    case 'decimal':
      return fromExact(from.scale, to);
    case 'float':
      if (to.kind === 'decimal') return (value: number) => floatToDecimal(value, to.precision, to.scale);
      return to.kind === 'int' ? floatToInt : undefined;
    default:
      return undefined;
  }
}

/** How a value reads as text. */
export function toText(from: ColumnType): (value: Value) => string {
  if (from.kind === 'decimal') return (value) => formatDecimal(value as Exact, from.scale);
  return from.kind === 'timestamp' ? (value) => formatTimestamp(value as number) : String;
}

function fromString(to: ColumnType): (text: string) => Value {
  switch (to.kind) {
    case 'int':
      return parseInteger;
    case 'float':
      return (text) => parseFloatValue(text) + 0;
    case 'decimal':
      return (text) => parseDecimal(text, to.precision, to.scale);
    case 'bool':
      return parseBool;
    case 'timestamp':
      return timestampFromText;
    case 'json':
      return checkedJson;
    case 'string':
      return (text) => text;
  }
}

const parseIso = timestampParser(undefined, undefined);

function timestampFromText(text: string): number {
  try {
    return parseIso(text);
  } catch {
    // The reader's own advice is about a source's settings.
    throw new ValueError(
      `${quote(text)} is not a timestamp such as 2026-01-31T08:00:00Z; strptime() reads other forms`,
    );
  }
}

function checkedJson(text: string): string {
  try {
    JSON.parse(text);
    return text.trim();
  } catch {
    throw new ValueError(`${quote(text)} is not valid JSON`);
  }
}

function fromExact(scale: number, to: ColumnType): Cast | undefined {
  if (to.kind === 'float') return (value: Exact) => decimalToFloat(value, scale);
  if (to.kind === 'int') return (value: Exact) => checkedInt(shiftDigits(value, -scale));
  if (to.kind !== 'decimal') return undefined;
  return (value: Exact) => checkedDecimal(shiftDigits(value, to.scale - scale), to.precision, to.scale);
}

/** Halves go to the even neighbour, as in PostgreSQL. */
function floatToInt(value: number): Exact {
  const up = Math.round(value);
  const rounded = (up - value === 0.5 && up % 2 !== 0 ? up - 1 : up) + 0;
  return Number.isSafeInteger(rounded) ? rounded : checkedInt(BigInt(rounded));
}

/** Rounds the digits that the float prints as, so that 1.005 gives 1.01. */
function floatToDecimal(value: number, precision: number, scale: number): Exact {
  const scaled = value * EXACT_POWERS[scale];
  const rounded = Math.round(scaled);
  // Away from a tie, the product's rounding error cannot change the result.
  if (Math.abs(scaled) < 1e12 && Math.abs(scaled - rounded) < 0.499) {
    return checkedDecimal(rounded + 0, precision, scale);
  }
  return parseDecimal(String(value), precision, scale);
}
