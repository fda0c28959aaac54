import { quote } from '../../engine/values/quote.ts';
import { ValueError } from '../../errors.ts';
import {
  renderBytes,
  renderDate,
  renderDecimal,
  renderFloat,
  renderFloat32,
  renderJsonText,
  renderTimestamp,
} from '../json/render.ts';
import { MAX_NESTING, MAX_ROW_BYTES, TOO_DEEP, TOO_LARGE } from '../limits.ts';
import type { Cursor } from './cursor.ts';

// Avro goes straight to JSON text. A library would build an object per row, round longs, and trust array lengths.

export type ReadAsJson = (cursor: Cursor) => string;

interface Schema {
  type: string | Schema | Schema[];
  name?: string;
  namespace?: string;
  logicalType?: string;
  scale?: number;
  size?: number;
  symbols?: string[];
  items?: Schema;
  values?: Schema;
  fields?: { name: string; type: Schema }[];
}

const UNITS_PER_MS: Record<string, number> = { millis: 1, micros: 1000, nanos: 1_000_000 };

/** Named types by their full names. */
export type AvroNames = Map<string, ReadAsJson>;

// Of the row being read. Values that take no bytes could otherwise go on for ever.
let depth = 0;
let valuesLeft = 0;

/** `names` holds the types that the schema may refer to, and gets those that it defines. Throws a ValueError. */
export function compileSchema(text: string, names: AvroNames = new Map()): ReadAsJson {
  let read: ReadAsJson;
  try {
    read = compile(JSON.parse(text), '', names);
  } catch (error) {
    throw error instanceof ValueError ? error : new ValueError(`the Avro schema is not valid: ${quote(text)}`);
  }
  return (cursor) => {
    depth = 0;
    valuesLeft = MAX_ROW_BYTES / 2;
    return read(cursor);
  };
}

function compile(given: string | Schema | Schema[], namespace: string, names: AvroNames): ReadAsJson {
  if (Array.isArray(given)) return choice(given.map((branch) => compile(branch, namespace, names)));
  const schema = typeof given === 'string' ? { type: given } : given;
  const { type } = schema;
  if (typeof type !== 'string') return compile(type, namespace, names);
  if (type === 'array') return list('[]', compile(schema.items as Schema, namespace, names));
  if (type === 'map') {
    const value = compile(schema.values as Schema, namespace, names);
    return list('{}', (cursor) => `${renderBytes(cursor.sized())}:${value(cursor)}`);
  }
  if (['record', 'error', 'enum', 'fixed'].includes(type)) return compileNamed(schema, namespace, names);
  const read = primitive(type, schema) ?? names.get(fullName(type, namespace)) ?? names.get(type);
  if (!read) throw new ValueError(`the Avro schema has the unknown type ${quote(type)}`);
  return read;
}

function fullName(name: string, namespace: string): string {
  return name.includes('.') || !namespace ? name : `${namespace}.${name}`;
}

function compileNamed(schema: Schema, outer: string, names: AvroNames): ReadAsJson {
  const name = fullName(schema.name as string, schema.namespace ?? outer);
  let read: ReadAsJson;
  // Known before its fields are, since they may refer to it.
  names.set(name, (cursor) => read(cursor));
  if (schema.type === 'enum') {
    const symbols = (schema.symbols as string[]).map((symbol) => JSON.stringify(symbol));
    read = choice(symbols.map((symbol) => () => symbol));
  } else if (schema.type === 'fixed') {
    if (!Number.isInteger(schema.size)) throw new ValueError(`the Avro type ${quote(name)} has no size`);
    read = binary(schema, (cursor) => cursor.fixed(schema.size as number));
  } else {
    const namespace = name.slice(0, Math.max(0, name.lastIndexOf('.')));
    const fields = (schema.fields as { name: string; type: Schema }[]).map((field, index) => ({
      prefix: `${index === 0 ? '' : ','}${JSON.stringify(String(field.name))}:`,
      value: compile(field.type, namespace, names),
    }));
    read = nested((cursor) => {
      let text = '{';
      for (const { prefix, value } of fields) text = bounded(text + prefix + value(cursor));
      return `${text}}`;
    });
  }
  return read;
}

function primitive(type: string, schema: Schema): ReadAsJson | undefined {
  switch (type) {
    case 'null':
      return () => 'null';
    case 'boolean':
      return (cursor) => String(cursor.bytes[cursor.skip(1)] !== 0);
    case 'float':
      return (cursor) => renderFloat32(cursor.bytes.readFloatLE(cursor.skip(4)));
    case 'double':
      return (cursor) => renderFloat(cursor.bytes.readDoubleLE(cursor.skip(8)));
    case 'string':
    case 'bytes':
      return binary(schema, (cursor) => cursor.sized());
    case 'int':
    case 'long': {
      if (schema.logicalType === 'date') return (cursor) => renderDate(cursor.count());
      const [, local, unit] = /^(local-)?timestamp-(millis|micros|nanos)$/.exec(schema.logicalType ?? '') ?? [];
      return unit
        ? (cursor) => renderTimestamp(cursor.long(), UNITS_PER_MS[unit], !local)
        : (cursor) => String(cursor.long());
    }
    default:
      return undefined;
  }
}

function binary({ logicalType, scale = 0 }: Schema, bytes: (cursor: Cursor) => Buffer): ReadAsJson {
  if (logicalType === 'json') return (cursor) => renderJsonText(bytes(cursor).toString());
  return logicalType === 'decimal'
    ? (cursor) => renderDecimal(bytes(cursor), scale)
    : (cursor) => renderBytes(bytes(cursor));
}

function choice(branches: ReadAsJson[]): ReadAsJson {
  return (cursor) => {
    const branch = branches[cursor.count()];
    if (!branch) throw new ValueError('the Avro data does not fit its schema: no such branch of a union or enum');
    return branch(cursor);
  };
}

function list([opening, closing]: string, item: ReadAsJson): ReadAsJson {
  return nested((cursor) => {
    let text = '';
    cursor.items(() => {
      text = bounded(`${text}${text ? ',' : ''}${item(cursor)}`);
    });
    return opening + text + closing;
  });
}

function nested(read: ReadAsJson): ReadAsJson {
  return (cursor) => {
    if (++depth > MAX_NESTING) throw new ValueError(TOO_DEEP);
    const text = read(cursor);
    depth--;
    return text;
  };
}

function bounded(text: string): string {
  if (text.length > MAX_ROW_BYTES || --valuesLeft < 0) throw new ValueError(TOO_LARGE);
  return text;
}
