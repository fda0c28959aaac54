import type { ParquetParsers, SchemaElement, SchemaTree } from 'hyparquet';
import {
  renderBytes,
  renderDate,
  renderDecimal,
  renderFloat,
  renderFloat32,
  renderJsonText,
  renderTimestamp,
} from '../json/render.ts';

type Render = (value: unknown) => string;

const UNITS_PER_MS = { MILLIS: 1, MICROS: 1000, NANOS: 1_000_000 };
const same = <T>(value: T): T => value;

/** Leaves times as the numbers that they are stored as. */
export const PARSERS: Partial<ParquetParsers> = {
  timestampFromMilliseconds: same,
  timestampFromMicroseconds: same,
  timestampFromNanoseconds: same,
  dateFromDays: same,
};

/** The library would turn decimals, and the numbers in JSON, into floats. */
export function withoutConversion(element: SchemaElement): SchemaElement {
  if (decimalScale(element) !== undefined) return { ...element, converted_type: undefined, logical_type: undefined };
  return isJson(element) ? { ...element, converted_type: 'UTF8', logical_type: undefined } : element;
}

/** Writes the values that the library assembles for a column as JSON. */
export function renderer(tree: SchemaTree): Render {
  const single = tree.children.length === 0 ? leaf(tree.element) : group(tree);
  const render: Render = (value) => {
    if (value === null || value === undefined) return 'null';
    return Array.isArray(value) ? `[${value.map(render)}]` : single(value);
  };
  return render;
}

function group({ element, children }: SchemaTree): Render {
  const kind = element.converted_type ?? element.logical_type?.type;
  const [repeated] = children;
  if (kind === 'VARIANT') return untyped;
  if (element.converted_type === 'LIST' && children.length === 1 && repeated.children.length <= 1) {
    return renderer(repeated.children[0] ?? repeated);
  }
  const members = new Map(children.map((child) => [child.element.name, renderer(child)]));
  const mapValue =
    element.converted_type === 'MAP' && repeated.children.length === 2 ? renderer(repeated.children[1]) : undefined;
  return (value) => object(value, (name) => mapValue ?? members.get(name) ?? untyped);
}

function object(value: unknown, rendererOf: (name: string) => Render): string {
  return `{${Object.entries(value as object).map(([name, inner]) => `${JSON.stringify(name)}:${rendererOf(name)(inner)}`)}}`;
}

function leaf(element: SchemaElement): Render {
  const { type, converted_type: converted, logical_type: logical } = element;
  const scale = decimalScale(element);
  if (scale !== undefined) return (value) => renderDecimal(value as bigint, scale);
  if (isJson(element)) return (value) => renderJsonText(value as string);
  if (converted === 'DATE' || logical?.type === 'DATE') return (value) => renderDate(value as number);
  if (logical?.type === 'TIMESTAMP')
    return (value) => renderTimestamp(value as bigint, UNITS_PER_MS[logical.unit], logical.isAdjustedToUTC);
  const unit = type === 'INT96' ? 'NANOS' : (/^TIMESTAMP_(.*)/.exec(converted ?? '')?.[1] as keyof typeof UNITS_PER_MS);
  if (unit) return (value) => renderTimestamp(value as bigint, UNITS_PER_MS[unit], true);
  return type === 'FLOAT' ? (value) => renderFloat32(value as number) : untyped;
}

function untyped(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'number') return renderFloat(value);
  if (typeof value !== 'object' || value === null) return String(value ?? null);
  if (value instanceof Uint8Array) return renderBytes(value);
  return Array.isArray(value) ? `[${value.map(untyped)}]` : object(value, () => untyped);
}

function decimalScale({ converted_type, logical_type, scale }: SchemaElement): number | undefined {
  if (logical_type?.type === 'DECIMAL') return logical_type.scale;
  return converted_type === 'DECIMAL' ? (scale ?? 0) : undefined;
}

function isJson({ converted_type, logical_type }: SchemaElement): boolean {
  return converted_type === 'JSON' || logical_type?.type === 'JSON';
}
