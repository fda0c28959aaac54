import type { KafkaConnectionSpec } from '../api/kafka.ts';
import { ManifestError } from '../errors.ts';
import { suggest } from '../suggest.ts';
import { type Field, formatType } from './types.ts';

// Checks that sources and sinks share.

export function findColumn(fields: readonly Field[], name: string, path: string): number {
  const index = fields.findIndex((field) => field.name === name);
  if (index >= 0) return index;
  const names = fields.map((field) => field.name);
  throw new ManifestError(path, `unknown column "${name}"; ${suggest(name, names)}`);
}

export function findTimestampColumn(fields: readonly Field[], name: string, path: string): number {
  const index = findColumn(fields, name, path);
  const { type } = fields[index];
  if (type.kind === 'timestamp') return index;
  throw new ManifestError(path, `"${name}" has the type ${formatType(type)}, but must be a timestamp`);
}

export function checkFormat(format: string, allowed: readonly string[], connector: string, path: string): void {
  if (allowed.includes(format)) return;
  throw new ManifestError(`${path}.format`, `${connector} cannot carry ${format}; choose from: ${allowed.join(', ')}`);
}

/** The CSV settings with `\t` and `tab`, which is how a tab is often typed, read as one. */
export function checkedCsv<Csv extends { delimiter?: string }>(
  { format, csv }: { format: string; csv?: Csv },
  path: string,
): Csv | undefined {
  if (csv && format !== 'csv') throw new ManifestError(`${path}.csv`, 'needs format: csv');
  if (csv?.delimiter === undefined) return csv;
  const delimiter = ['\\t', 'tab'].includes(csv.delimiter) ? '\t' : csv.delimiter;
  if (/^[\t!#-*,/;-@[-`{-~]$/.test(delimiter)) return { ...csv, delimiter };
  const problem = 'must be a tab, or one ASCII sign that is no quote and no part of a number or time';
  throw new ManifestError(`${path}.csv.delimiter`, problem);
}

export function isBucketPath(path: string): boolean {
  return /^[a-z][a-z0-9+.-]*:\/\//i.test(path);
}

export function checkFilesPath({ path: text, secretRef }: { path: string; secretRef?: unknown }, path: string): void {
  if (isBucketPath(text) && !/^(s3|gs|az):\/\/[\w.-]+(\/|$)/.test(text)) {
    throw new ManifestError(
      `${path}.path`,
      'must be a local path, or start with s3://bucket, gs://bucket or az://container',
    );
  }
  if (secretRef && !isBucketPath(text))
    throw new ManifestError(`${path}.secretRef`, 'applies only to a path in a bucket');
}

export function checkKafka(
  { brokers, sasl, secretRef, schemaRegistry }: KafkaConnectionSpec,
  format: string,
  path: string,
): void {
  brokers.forEach((list, index) => {
    for (const broker of list.split(',')) {
      const match = /^\s*(?:[\w.-]+|\[[\da-f:]+\])(?::(\d+))?\s*$/i.exec(broker);
      if (match && Number(match[1] ?? 0) <= 65_535) continue;
      throw new ManifestError(`${path}.brokers[${index}]`, 'must be a host and a port, such as kafka:9092');
    }
  });
  if (sasl && !secretRef)
    throw new ManifestError(`${path}.secretRef`, 'is required with sasl: a Secret with username and password');
  if ((format === 'avro') !== (schemaRegistry !== undefined)) {
    throw new ManifestError(
      `${path}.schemaRegistry`,
      schemaRegistry ? 'needs format: avro' : 'is required for format: avro',
    );
  }
}
