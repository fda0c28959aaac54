import type { Value } from '../engine/column.ts';
import { parseBool, parseDecimal, parseFloatValue, parseInteger } from '../engine/values/numbers.ts';
import { timestampParser } from '../engine/values/timestamp.ts';
import { ValueError } from '../errors.ts';
import type { SourceField } from '../plan/plan.ts';

/** Reads a cell from its plain text, or throws a ValueError that names the column. */
export type CellParser = (text: string) => Value;

/** In a column that does not hold text, a blank cell is NULL. */
export function cellParser(field: SourceField, prepare: (text: string) => string = (text) => text): CellParser {
  const parse = valueParser(field);
  if (!parse) return (text) => text;
  return (text) => {
    try {
      return text.trim() === '' ? null : parse(prepare(text));
    } catch (error) {
      throw error instanceof ValueError ? columnError(field, error.message) : error;
    }
  };
}

export function columnError(field: SourceField, problem: string): ValueError {
  return new ValueError(`column "${field.name}": ${problem}`);
}

function valueParser({ type, format, timeZone }: SourceField): CellParser | undefined {
  switch (type.kind) {
    case 'int':
      return parseInteger;
    case 'float':
      return parseFloatValue;
    case 'decimal':
      return (text) => parseDecimal(text, type.precision, type.scale);
    case 'bool':
      return parseBool;
    case 'timestamp':
      return timestampParser(format, timeZone);
    default:
      return undefined;
  }
}
