import { positiveDurationMs } from '../api/duration.ts';
import { oneOf } from '../api/parse.ts';
import type { SinkSpec } from '../api/sink.ts';
import { ManifestError } from '../errors.ts';
import {
  checkedCsv,
  checkFilesPath,
  checkFormat,
  checkKafka,
  findColumn,
  findTimestampColumn,
} from './connector-checks.ts';
import type { SinkPlan, Stream } from './plan.ts';
import { checkTimeZone } from './time-zone.ts';

const FORMATS = {
  files: ['json', 'csv', 'parquet', 'avro', 'debezium'],
  kafka: ['json', 'csv', 'avro', 'debezium'],
  postgres: ['json'],
  stdout: ['json', 'csv', 'debezium'],
} as const;
const SSL_MODES = ['disable', 'require', 'verify-full'];
const LONGEST_POSTGRES_NAME_BYTES = 63;
const LONGEST_TRANSACTION_MS = 2 ** 31 - 1;

export function planSink(given: SinkSpec, input: Stream, path: string): SinkPlan {
  const kind = oneOf(given, Object.keys(FORMATS) as (keyof typeof FORMATS)[], path);
  checkFormat(given.format, FORMATS[kind], `the ${kind} sink`, path);
  const spec = { ...given, csv: checkedCsv(given, path) };
  checkColumnNames(spec, input, path);
  const keyNames =
    spec.kafka || spec.postgres ? ((spec.kafka ?? spec.postgres)?.key ?? input.updating?.key) : undefined;
  const key = keyNames?.map((name, index) => findColumn(input.fields, name, `${path}.${kind}.key[${index}]`));
  if (key && new Set(key).size < key.length) throw new ManifestError(`${path}.${kind}.key`, 'names a column twice');
  if (spec.files) checkFiles(spec.files, input, `${path}.files`);
  if (spec.kafka) checkKafkaSink(spec.kafka, spec.format, key, `${path}.kafka`);
  if (spec.postgres) checkPostgres(spec.postgres, input, key, `${path}.postgres`);
  return { name: spec.name, path, spec, input, key };
}

function checkColumnNames({ format, postgres }: SinkSpec, { fields, updating }: Stream, path: string): void {
  for (const { name } of fields) {
    let problem: string | undefined;
    if (updating && format !== 'debezium' && (name === '_op' || name === '_final'))
      problem = 'is added to every updating stream';
    if (format === 'avro' && !/^[A-Za-z_]\w*$/.test(name))
      problem = 'is no Avro name, which has only letters, digits and "_"';
    if (postgres && Buffer.byteLength(name) > LONGEST_POSTGRES_NAME_BYTES) problem = 'is too long for PostgreSQL';
    if (problem) throw new ManifestError(path, `the column "${name}" ${problem}; rename it in a select step`);
  }
}

function checkFiles(files: NonNullable<SinkSpec['files']>, input: Stream, path: string): void {
  checkFilesPath(files, path);
  if (/[*?]/.test(files.path)) throw new ManifestError(`${path}.path`, 'must be a folder, not a glob');
  const { column, timeZone } = files.partitionByDate ?? {};
  if (column !== undefined) findTimestampColumn(input.fields, column, `${path}.partitionByDate.column`);
  if (timeZone !== undefined) checkTimeZone(timeZone, `${path}.partitionByDate.timeZone`);
}

function checkKafkaSink(
  kafka: NonNullable<SinkSpec['kafka']>,
  format: string,
  key: number[] | undefined,
  path: string,
): void {
  checkKafka(kafka, format, path);
  if (positiveDurationMs(kafka.transactionTimeout, `${path}.transactionTimeout`) > LONGEST_TRANSACTION_MS) {
    throw new ManifestError(`${path}.transactionTimeout`, 'must be at most 24d');
  }
  if (kafka.markerTopic === kafka.topic) throw new ManifestError(`${path}.markerTopic`, 'must differ from topic');
  if (kafka.tombstones && !key?.length) throw new ManifestError(`${path}.key`, 'is required with tombstones');
}

function checkPostgres(
  postgres: NonNullable<SinkSpec['postgres']>,
  input: Stream,
  key: number[] | undefined,
  path: string,
): void {
  const problem = urlProblem(postgres.url);
  if (problem) throw new ManifestError(`${path}.url`, problem);
  if (!/^[^.\0]+(\.[^.\0]+)?$/.test(postgres.table))
    throw new ManifestError(`${path}.table`, 'must be name or schema.name');
  if (input.updating && !key) {
    throw new ManifestError(
      `${path}.key`,
      `is required: "${input.name}" is updating, and it is not known which columns identify a row`,
    );
  }
}

/** Never repeats the URL, which may hold a password. */
function urlProblem(text: string): string | undefined {
  const url = URL.canParse(text) && !/%(?![\da-f]{2})/i.test(text) ? new URL(text) : undefined;
  if (!url || !/^postgres(ql)?:$/.test(url.protocol) || !url.hostname || url.pathname.length < 2) {
    return 'must look like postgres://user@host:5432/database';
  }
  if (url.password) return 'must not hold a password; put it in a Secret under the key "password", and set secretRef';
  const usable = [...url.searchParams].every(([name, value]) => name === 'sslmode' && SSL_MODES.includes(value));
  return usable ? undefined : `takes no parameter but sslmode, which is one of ${SSL_MODES.join(', ')}`;
}
