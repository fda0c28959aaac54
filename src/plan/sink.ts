import { oneOf } from '../api/parse.ts';
import type { SinkSpec } from '../api/sink.ts';
import { ManifestError } from '../errors.ts';
import { checkedCsv, checkFormat, findTimestampColumn } from './connector-checks.ts';
import type { SinkPlan, Stream } from './plan.ts';
import { checkTimeZone } from './time-zone.ts';

const FORMATS = {
  files: ['json', 'csv', 'debezium'],
  stdout: ['json', 'csv', 'debezium'],
} as const;

export function planSink(given: SinkSpec, input: Stream, path: string): SinkPlan {
  const kind = oneOf(given, Object.keys(FORMATS) as (keyof typeof FORMATS)[], path);
  checkFormat(given.format, FORMATS[kind], `the ${kind} sink`, path);
  const spec = { ...given, csv: checkedCsv(given, path) };
  const taken = input.fields.find(({ name }) => name === '_op' || name === '_final');
  if (taken && input.updating && spec.format !== 'debezium') {
    throw new ManifestError(path, `an updating stream gets a column "${taken.name}"; rename yours in a select step`);
  }
  if (spec.files) checkFiles(spec.files, input, `${path}.files`);
  return { name: spec.name, path, spec, input };
}

function checkFiles(files: NonNullable<SinkSpec['files']>, input: Stream, path: string): void {
  if (/[*?]/.test(files.path)) throw new ManifestError(`${path}.path`, 'must be a folder, not a glob');
  const { column, timeZone } = files.partitionByDate ?? {};
  if (column !== undefined) findTimestampColumn(input.fields, column, `${path}.partitionByDate.column`);
  if (timeZone !== undefined) checkTimeZone(timeZone, `${path}.partitionByDate.timeZone`);
}
