import { durationMs, positiveDurationMs } from '../api/duration.ts';
import { oneOf } from '../api/parse.ts';
import { type ColumnSpec, type SourceSpec, source as sourceSchema } from '../api/source.ts';
import { ManifestError } from '../errors.ts';
import { checkedCsv, checkFormat, findColumn, findTimestampColumn } from './connector-checks.ts';
import { NEXMARK_COLUMNS, NEXMARK_TIME } from './nexmark-columns.ts';
import type { EventTimePlan, SourceField, SourcePlan, Stream } from './plan.ts';
import { checkTimeZone } from './time-zone.ts';
import { checkTimestampFormat } from './timestamp-format.ts';
import { parseType } from './types.ts';

const FORMATS = {
  files: ['json', 'csv', 'debezium'],
  generator: ['json'],
} as const;
const MAX_PATH_KEYS = 32;

export function planSource(given: SourceSpec, path: string): SourcePlan {
  const kind = oneOf(given, Object.keys(FORMATS) as (keyof typeof FORMATS)[], path);
  checkFormat(given.format, FORMATS[kind], `the ${kind} source`, path);
  const spec = { ...withGeneratedColumns(given, path), csv: checkedCsv(given, path) };
  if (spec.encoding && kind !== 'files') throw new ManifestError(`${path}.encoding`, 'applies only to text files');
  if (!spec.columns) throw new ManifestError(`${path}.columns`, 'is required: a list such as [{name: id, type: int}]');

  const fields = spec.columns.map((column, index) => planField(column, spec, `${path}.columns[${index}]`));
  fields.forEach(({ name }, index) => {
    if (fields.findIndex((field) => field.name === name) === index) return;
    throw new ManifestError(
      `${path}.columns[${index}].name`,
      `"${name}" is declared twice; rename one, and set its path`,
    );
  });
  const output: Stream = {
    name: spec.name,
    fields: fields.map(({ name, type }) => ({ name, type })),
    window: 'none',
    fromSource: true,
  };
  if (spec.format === 'debezium') {
    output.updating = {};
    if (!spec.eventTime) output.retractsByArrival = true;
  }
  const bounded = spec.files ? !spec.files.follow : spec.generator?.count !== undefined;
  return { name: spec.name, path, spec, fields, output, eventTime: planEventTime(spec, fields, path), bounded };
}

function withGeneratedColumns(spec: SourceSpec, path: string): SourceSpec {
  if (!spec.generator) return spec;
  const known = NEXMARK_COLUMNS[spec.generator.events];
  const knownFields = known.map(({ name, type }) => ({ name, type: parseType(type, path) }));
  const columns = (spec.columns ?? known).map((column, index) => {
    const { format } = known[findColumn(knownFields, column.path ?? column.name, `${path}.columns[${index}]`)];
    return column.type === 'timestamp' ? { ...column, format } : column;
  });
  const time = columns.find((column) => (column.path ?? column.name) === NEXMARK_TIME && column.type === 'timestamp');
  const eventTime = spec.eventTime ?? (time && sourceSchema.shape.eventTime.parse({ column: time.name }));
  return { ...spec, columns, eventTime };
}

function planField(column: ColumnSpec, spec: SourceSpec, path: string): SourceField {
  const { name, format, timeZone } = column;
  const type = parseType(column.type, `${path}.type`);
  for (const setting of ['format', 'timeZone'] as const) {
    if (column[setting] === undefined || type.kind === 'timestamp') continue;
    throw new ManifestError(`${path}.${setting}`, 'applies only to the type timestamp');
  }
  if (format !== undefined) checkTimestampFormat(format, `${path}.format`);
  if (timeZone !== undefined) checkTimeZone(timeZone, `${path}.timeZone`);
  // CSV has no nesting: there a path is the name in the header.
  const keys = column.path === undefined || spec.format === 'csv' ? [column.path ?? name] : column.path.split('.');
  if (keys.includes('') || keys.length > MAX_PATH_KEYS) {
    throw new ManifestError(
      `${path}.path`,
      `must be 1 to ${MAX_PATH_KEYS} keys with a dot between each two, such as a.b`,
    );
  }
  return { name, type, path: keys, format, timeZone };
}

function planEventTime(
  { eventTime }: SourceSpec,
  fields: SourceField[],
  sourcePath: string,
): EventTimePlan | undefined {
  if (!eventTime) return undefined;
  const path = `${sourcePath}.eventTime`;
  return {
    column: findTimestampColumn(fields, eventTime.column, `${path}.column`),
    maxOutOfOrdernessMs: durationMs(eventTime.maxOutOfOrderness, `${path}.maxOutOfOrderness`),
    idleTimeoutMs: positiveDurationMs(eventTime.idleTimeout, `${path}.idleTimeout`),
    advanceWhenIdle: eventTime.advanceWhenIdle,
    maxDriftMs:
      eventTime.maxDrift === undefined ? undefined : positiveDurationMs(eventTime.maxDrift, `${path}.maxDrift`),
    maxFutureSkewMs: durationMs(eventTime.maxFutureSkew, `${path}.maxFutureSkew`),
  };
}
