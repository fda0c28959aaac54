import { ManifestError } from '../errors.ts';
import { suggest } from '../suggest.ts';

export type ColumnType =
  | { kind: 'string' | 'int' | 'float' | 'bool' | 'timestamp' | 'json' }
  | { kind: 'decimal'; precision: number; scale: number };

export type TypeKind = ColumnType['kind'];

export interface Field {
  name: string;
  type: ColumnType;
}

export const STRING: ColumnType = { kind: 'string' };
export const INT: ColumnType = { kind: 'int' };
export const FLOAT: ColumnType = { kind: 'float' };
export const BOOL: ColumnType = { kind: 'bool' };
export const TIMESTAMP: ColumnType = { kind: 'timestamp' };
export const JSON_TYPE: ColumnType = { kind: 'json' };

export const MAX_DECIMAL_PRECISION = 38;

const SIMPLE_TYPES = [STRING, INT, FLOAT, BOOL, TIMESTAMP, JSON_TYPE];

export function parseType(text: string, path: string): ColumnType {
  const simple = SIMPLE_TYPES.find((type) => type.kind === text);
  if (simple) return simple;
  const match = /^decimal\(\s*(\d+)\s*,\s*(\d+)\s*\)$/.exec(text);
  if (!match) {
    const names = [...SIMPLE_TYPES.map(formatType), 'decimal(p,s)'];
    throw new ManifestError(path, `unknown type "${text}"; ${suggest(text, names)}`);
  }
  const [precision, scale] = [Number(match[1]), Number(match[2])];
  if (precision < 1 || precision > MAX_DECIMAL_PRECISION || scale > precision) {
    throw new ManifestError(
      path,
      `a decimal needs a precision of 1 to ${MAX_DECIMAL_PRECISION}, and a scale no greater`,
    );
  }
  return { kind: 'decimal', precision, scale };
}

export function formatType(type: ColumnType): string {
  return type.kind === 'decimal' ? `decimal(${type.precision},${type.scale})` : type.kind;
}
