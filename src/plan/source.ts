import { durationMs, positiveDurationMs } from '../api/duration.ts';
import { oneOf } from '../api/parse.ts';
import { type ColumnSpec, type SourceSpec, source as sourceSchema } from '../api/source.ts';
import { ManifestError } from '../errors.ts';
import {
  checkedCsv,
  checkFilesPath,
  checkFormat,
  checkKafka,
  findColumn,
  findTimestampColumn,
} from './connector-checks.ts';
import { NEXMARK_COLUMNS, NEXMARK_TIME } from './nexmark-columns.ts';
import type { EventTimePlan, SourceField, SourcePlan, Stream } from './plan.ts';
import { checkTimeZone } from './time-zone.ts';
import { checkTimestampFormat } from './timestamp-format.ts';
import { parseType } from './types.ts';

const FORMATS = {
  files: ['json', 'csv', 'parquet', 'avro', 'debezium'],
  kafka: ['json', 'csv', 'avro', 'debezium'],
  http: ['json', 'debezium'],
  generator: ['json'],
} as const;
const METADATA_TYPES = { key: 'string', timestamp: 'timestamp', partition: 'int', offset: 'int' };
const MAX_PATH_KEYS = 32;

export function planSource(given: SourceSpec, path: string): SourcePlan {
  const kind = oneOf(given, Object.keys(FORMATS) as (keyof typeof FORMATS)[], path);
  checkFormat(given.format, FORMATS[kind], `the ${kind} source`, path);
  const spec = { ...withGeneratedColumns(given, path), csv: checkedCsv(given, path) };
  checkConnector(spec, path);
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
  const bounded = spec.files ? !spec.files.follow : (spec.generator?.count ?? spec.kafka?.stopAt) !== undefined;
  return { name: spec.name, path, spec, fields, output, eventTime: planEventTime(spec, fields, path), bounded };
}

export function checkPorts(sources: SourcePlan[]): void {
  for (const source of sources) {
    const port = source.spec.http?.port;
    const first = sources.find(({ spec }) => spec.http?.port === port);
    if (port === undefined || first === source) continue;
    throw new ManifestError(
      `${source.path}.http.port`,
      `${port} is taken by the source "${first?.name}"; choose another`,
    );
  }
}

function checkConnector({ files, kafka, http, format, encoding }: SourceSpec, path: string): void {
  if (encoding && (!files || format === 'parquet' || format === 'avro')) {
    throw new ManifestError(`${path}.encoding`, 'applies only to text files');
  }
  if (files) checkFilesPath(files, `${path}.files`);
  if (http && durationMs(http.syncInterval, `${path}.http.syncInterval`) > 10_000) {
    throw new ManifestError(`${path}.http.syncInterval`, 'must be at most 10s, since each request waits for it');
  }
  if (!kafka) return;
  checkKafka(kafka, format, `${path}.kafka`);
  const isTime =
    /^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-]\d\d:\d\d))?$/.test(kafka.start) && !Number.isNaN(Date.parse(kafka.start));
  if (!isTime && kafka.start !== 'earliest' && kafka.start !== 'latest') {
    throw new ManifestError(
      `${path}.kafka.start`,
      'must be earliest, latest, or a time with its offset, such as 2026-01-31T08:00:00Z',
    );
  }
  if (kafka.tombstones === 'keep' && format !== 'json' && format !== 'avro') {
    throw new ManifestError(`${path}.kafka.tombstones`, 'can be kept only with format json or avro');
  }
}

function checkMetadata(column: ColumnSpec, type: string, spec: SourceSpec, path: string): void {
  if (!spec.kafka) throw new ManifestError(`${path}.metadata`, 'applies only to a kafka source');
  if (column.type !== type)
    throw new ManifestError(`${path}.type`, `must be ${type} for the ${column.metadata} of a record`);
  const other = (['path', 'format', 'timeZone'] as const).find((setting) => column[setting] !== undefined);
  if (other) throw new ManifestError(`${path}.${other}`, 'cannot be combined with metadata');
  // The old row of a change would carry the new record's time and offset, and so retract a row that never was.
  if (spec.format === 'debezium' && column.metadata !== 'key') {
    throw new ManifestError(
      `${path}.metadata`,
      'can only be key with format debezium, since a change retracts an earlier record',
    );
  }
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
  if (column.metadata) checkMetadata(column, METADATA_TYPES[column.metadata], spec, path);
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
