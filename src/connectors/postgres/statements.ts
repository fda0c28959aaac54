import type { SinkPlan } from '../../plan/plan.ts';
import { type ColumnType, formatType } from '../../plan/types.ts';

// Rows travel as one JSON array, which PostgreSQL converts to the types that the table really has.

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** `orders` or `sales.orders`, and the table of markers beside it. */
export function tableNames(table: string): { table: string; markers: string } {
  const parts = table.split('.');
  const qualified = (name: string): string => [...parts.slice(0, -1), name].map(identifier).join('.');
  return { table: qualified(parts[parts.length - 1]), markers: qualified('weir_commits') };
}

const TYPES: Record<string, string> = {
  string: 'text',
  int: 'bigint',
  float: 'double precision',
  bool: 'boolean',
  timestamp: 'timestamptz',
  json: 'jsonb',
};

const sqlType = (type: ColumnType): string => TYPES[type.kind] ?? formatType(type);

export function createTable(table: string, { input: { fields }, key }: SinkPlan): string {
  const columns = fields.map(({ name, type }) => `${identifier(name)} ${sqlType(type)}`);
  // Not a primary key, since NULL is a group like any other.
  const unique = key?.length ? [`UNIQUE (${key.map((index) => identifier(fields[index].name))})`] : [];
  return `CREATE TABLE ${table} (${[...columns, ...unique].join(', ')})`;
}

export function createMarkers(markers: string): string {
  return `CREATE TABLE ${markers} (job text, sink text, attempt bigint NOT NULL, checkpoint bigint NOT NULL, PRIMARY KEY (job, sink))`;
}

/** How a unit's rows are applied. It is staged with them, since a later plan may be the one to publish. */
export type TableShape = { columns: string[]; key?: string[]; updating: boolean };

/** To be run in order, each with the array of rows as its parameter. */
export function applyStatements(table: string, shape: TableShape): string[] {
  const columns = shape.columns.map(identifier);
  const insert = `INSERT INTO ${table} (${columns})`;
  if (!shape.key) return [`${insert} SELECT ${columns} FROM json_populate_recordset(NULL::${table}, $1::json)`];

  const key = shape.key.map(identifier);
  const of = (alias: string, names: string[]): string[] => names.map((name) => `${alias}.${name}`);
  const deleted = shape.updating ? `e.document->>'_op' = 'delete'` : 'false';
  // Of each key's changes only the last matters.
  const latest = `WITH latest AS (
    SELECT ${key.length > 0 ? `DISTINCT ON (${of('r', key)})` : ''} ${of('r', columns)}, ${deleted} AS "weir deleted"
    FROM json_array_elements($1::json) WITH ORDINALITY AS e(document, place), json_populate_record(NULL::${table}, e.document) AS r
    ORDER BY ${[...of('r', key), 'e.place DESC']} ${key.length > 0 ? '' : 'LIMIT 1'})`;
  const insertLatest = `${latest} ${insert} SELECT ${columns} FROM latest WHERE NOT "weir deleted"`;
  if (key.length === 0) return [`${latest} DELETE FROM ${table} USING latest`, insertLatest];

  const matching = (operator: string): string =>
    key.map((name) => `t.${name} ${operator} latest.${name}`).join(' AND ');
  const hasNull = (alias: string): string =>
    `(${of(alias, key)
      .map((name) => `${name} IS NULL`)
      .join(' OR ')})`;
  const others = columns.filter((name) => !key.includes(name));
  const update = others.length > 0 ? `UPDATE SET ${others.map((name) => `${name} = EXCLUDED.${name}`)}` : 'NOTHING';
  return [
    // A key with a NULL conflicts with nothing, so its old row is deleted first. Only that part cannot use the index.
    `${latest}, gone AS (DELETE FROM ${table} AS t USING latest WHERE latest."weir deleted" AND ${matching('=')})
     DELETE FROM ${table} AS t USING latest
     WHERE EXISTS (SELECT FROM latest WHERE ${hasNull('latest')}) AND ${hasNull('latest')} AND ${hasNull('t')} AND ${matching('IS NOT DISTINCT FROM')}`,
    `${insertLatest} ON CONFLICT (${key}) DO ${update}`,
  ];
}

/** Lines of JSON as an array. PostgreSQL's text cannot hold NUL or half a surrogate pair, so they become U+FFFD. */
export function jsonArray(lines: Buffer): string {
  const array = `[${lines.toString('utf8', 0, lines.length - 1).replaceAll('\n', ',')}]`;
  if (!array.includes('\\u')) return array;
  const escapes = /\\ud[89ab]..\\ud[c-f]..|(\\u0000|\\ud[89a-f]..)|\\./gi;
  return array.replace(escapes, (whole, unusable) => (unusable ? '\ufffd' : whole));
}
