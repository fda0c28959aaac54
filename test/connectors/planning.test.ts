import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { needsOf } from '../../src/plan/needs.ts';
import { checkPorts } from '../../src/plan/source.ts';
import { sinkPlan, sourcePlan } from '../support/io.ts';

const kafka = { brokers: ['kafka:9092'], topic: 't' };
const postgres = { url: 'postgres://weir@db/main', table: 't' };
const http = { secretRef: { name: 'token' } };

test.each([
  [undefined, {}, 'columns: is required'],
  [
    { a: 'int' },
    { files: { path: 'x' }, kafka },
    'spec.sources[0]: needs exactly one of files, kafka, http, generator',
  ],
  [{ a: 'integer' }, {}, 'columns[0].type: unknown type'],
  [{ a: { type: 'int', format: 'epochMillis' } }, {}, 'columns[0].format: applies only to the type timestamp'],
  [{ a: { type: 'int', path: 'a..b' } }, {}, 'columns[0].path: must be'],
  [
    { time: 'timestamp' },
    { eventTime: { column: 'tiem' } },
    'eventTime.column: unknown column "tiem"; did you mean "time"?',
  ],
  [{ time: 'int' }, { eventTime: { column: 'time' } }, 'must be a timestamp'],
  [{ a: 'int' }, { csv: {} }, 'csv: needs format: csv'],
  [{ a: 'int' }, { format: 'csv', csv: { delimiter: '"' } }, 'csv.delimiter: must be'],
  [{ a: 'int' }, { files: { path: 'https://example.com/a' } }, 'files.path: must be a local path, or start with s3://'],
  [{ a: 'int' }, { kafka, format: 'parquet' }, 'format: the kafka source cannot carry parquet'],
  [{ a: 'int' }, { kafka, format: 'avro' }, 'kafka.schemaRegistry: is required'],
  [{ a: 'int' }, { kafka: { ...kafka, brokers: ['PLAINTEXT://a:1'] } }, 'kafka.brokers[0]: must be a host and a port'],
  [{ a: 'int' }, { kafka: { ...kafka, start: '2026-01-31T08:00' } }, 'kafka.start: must be'],
  [{ a: 'int' }, { kafka: { ...kafka, sasl: 'plain' } }, 'kafka.secretRef: is required'],
  [{ a: { type: 'int', metadata: 'key' } }, { kafka }, 'columns[0].type: must be string'],
  [{ a: { type: 'int', metadata: 'offset' } }, {}, 'applies only to a kafka source'],
  [{ prise: 'int' }, { generator: {} }, 'did you mean "price"?'],
])('a source is refused: %#', (types, spec, message) => {
  expect(() => sourcePlan(types, spec)).toThrow(message);
});

test.each([
  [{ _op: 'int' }, { stdout: {} }, {}, 'the column "_op" is added to every updating stream'],
  [{ 'a b': 'int' }, { files: { path: 'x' }, format: 'avro' }, undefined, 'is no Avro name'],
  [{ a: 'int' }, { files: { path: 'x/*.json' } }, undefined, 'files.path: must be a folder'],
  [{ a: 'int' }, { kafka: { ...kafka, key: ['b'] } }, undefined, 'kafka.key[0]: unknown column "b"'],
  [{ a: 'int' }, { kafka: { ...kafka, tombstones: true } }, {}, 'kafka.key: is required'],
  [{ a: 'int' }, { postgres }, {}, 'postgres.key: is required'],
  [
    { a: 'int' },
    { postgres: { ...postgres, url: 'postgres://u:hidden@db/main' } },
    undefined,
    /^(?!.*hidden).*must not hold a password/,
  ],
  [
    { a: 'int' },
    { postgres: { ...postgres, url: `${postgres.url}?sslkey=x` } },
    undefined,
    'takes no parameter but sslmode',
  ],
])('a sink is refused: %#', (types, spec, updating, message) => {
  expect(() => sinkPlan(types, spec, updating)).toThrow(message);
});

test.each(['connectors', 'formats'])('the examples in docs/%s.md are valid', (page) => {
  const blocks = [...readFileSync(`docs/${page}.md`, 'utf8').matchAll(/```yaml\n(.*?)```/gs)].map(([, text]) =>
    parse(text),
  );
  const plans = blocks.flatMap(({ sources = [], sinks = [] }) => [
    ...sources.map((spec) => sourcePlan(undefined, spec)),
    ...sinks.map((spec) => sinkPlan({ auction: 'int', window_start: 'timestamp' }, spec)),
  ]);
  expect(plans).toHaveLength(Math.max(1, blocks.length));
});

test('two HTTP sources cannot share a port', () => {
  expect(() => checkPorts([0, 1].map(() => sourcePlan({ a: 'int' }, { http })))).toThrow('http.port: 8080 is taken');
});

test('the needs of a plan name every Secret, port and local path', () => {
  const secret = (name) => ({ secretRef: { name } });
  const schemaRegistry = { url: 'http://registry', ...secret('registry') };
  const sources = [
    { http },
    { files: { path: 'in' } },
    { files: { path: 's3://b/in', ...secret('bucket') } },
    { kafka: { ...kafka, ...secret('kafka'), schemaRegistry }, format: 'avro' },
  ];
  const sinks = [
    { postgres: { ...postgres, ...secret('db') } },
    { kafka: { ...kafka, ...secret('kafka') } },
    { files: { path: '/out' } },
  ];
  expect(
    needsOf({
      sources: sources.map((spec) => sourcePlan({ a: 'int' }, spec)),
      sinks: sinks.map((spec) => sinkPlan({ a: 'int' }, spec)),
      steps: [],
      checkpoints: { spec: {} },
    }),
  ).toMatchObject({
    secrets: ['bucket', 'db', 'kafka', 'registry', 'token'],
    ports: [8080],
    localPaths: [
      { path: 'in', writes: false },
      { path: '/out', writes: true },
    ],
    durableVolume: true,
  });
});
