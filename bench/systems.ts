// Runs a job on each system. `places` has, for each input, a folder or a topic; results go to `out` in the run's folder.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { query } from './inputs.ts';
import type { Input, Job } from './jobs.ts';
import { BROKER, createTopic, saveTopic } from './kafka.ts';
import { type Measurement, measure, runWeir, scratch } from './measure.ts';

export type Run = Measurement & { folder: string };
export type System = (job: Job, places: string[]) => Promise<Run>;

const DELAY_SECONDS = 4;
let topics = 0;

const timeColumn = ({ columns }: Input): string =>
  Object.keys(columns).find((name) => ['time', 'iso'].includes(columns[name])) as string;
const quoted = (text: string): string => `'${text.replaceAll("'", "''")}'`;

async function throughKafka(job: Job, run: (topic: string | undefined) => Promise<Run>): Promise<Run> {
  const topic = job.viaKafka ? createTopic(`results-${topics++}`) : undefined;
  const result = await run(topic);
  if (topic) saveTopic(topic, join(result.folder, 'out'));
  return result;
}

export function weirSpec(job: Job, places: string[]): object {
  const types = {
    int: { type: 'int' },
    string: { type: 'string' },
    time: { type: 'timestamp', format: 'epochMillis' },
    iso: { type: 'timestamp' },
  };
  const sources = job.inputs.map((input, index) => ({
    name: input.name,
    ...(job.viaKafka
      ? { kafka: { brokers: [BROKER], topic: places[index], stopAt: 'latest' } }
      : { files: { path: places[index] } }),
    columns: Object.entries(input.columns).map(([name, type]) => ({ name, ...types[type] })),
    eventTime: { column: timeColumn(input), maxOutOfOrderness: `${DELAY_SECONDS}s` },
  }));
  return { sources, steps: job.steps, checkpoints: { interval: '10s' } };
}

export const weir: System = (job, places) =>
  throughKafka(job, (topic) =>
    runWeir('weir', {
      ...weirSpec(job, places),
      ...(topic && { sinks: [{ name: 'out', kafka: { brokers: [BROKER], topic } }] }),
    }),
  );

export const flink: System = (job, places) =>
  throughKafka(job, async (topic) => {
    const folder = scratch('flink');
    const table = (name: string, columns: string[], options: Record<string, string>): string => {
      const all = { ...options, format: 'json', 'json.timestamp-format.standard': 'ISO-8601' };
      return `CREATE TABLE ${name} (${columns.join(', ')}) WITH (${Object.entries(all).map((pair) => pair.map(quoted).join(' = '))});\n`;
    };
    const kafka = (name: string): Record<string, string> => ({
      connector: 'kafka',
      topic: name,
      'properties.bootstrap.servers': BROKER,
    });
    const types = {
      int: 'BIGINT',
      string: 'STRING',
      time: 'BIGINT, ts AS TO_TIMESTAMP_LTZ(`dateTime`, 3)',
      iso: 'TIMESTAMP_LTZ(3)',
    };
    const sources = job.inputs.map(({ name, columns }, index) =>
      table(
        name,
        [
          ...Object.entries(columns).map(([column, type]) => `\`${column}\` ${types[type]}`),
          `WATERMARK FOR ts AS ts - INTERVAL '${DELAY_SECONDS}' SECOND`,
        ],
        topic
          ? { ...kafka(places[index]), 'scan.startup.mode': 'earliest-offset', 'scan.bounded.mode': 'latest-offset' }
          : { connector: 'filesystem', path: places[index] },
      ),
    );
    const exactlyOnce = {
      'sink.delivery-guarantee': 'exactly-once',
      'sink.transactional-id-prefix': `${topic}`,
      'properties.transaction.timeout.ms': '300000',
    };
    const sink = table(
      'results',
      Object.entries(job.results).map(([name, type]) => `\`${name}\` ${type === 'TIMESTAMP' ? 'TIMESTAMP(3)' : type}`),
      topic ? { ...kafka(topic), ...exactlyOnce } : { connector: 'filesystem', path: join(folder, 'out') },
    );
    writeFileSync(join(folder, 'job.sql'), [...sources, sink, `INSERT INTO results ${job.flink};\n`].join(''));
    return { ...(await measure([resolve('test/testbed/flink'), 'job.sql'], folder)), folder };
  });

function readJson(files: string, columns: [string, string][]): string {
  return `read_json(${quoted(files)}, format = 'newline_delimited', columns = {${columns.map((pair) => pair.map(quoted).join(': '))}})`;
}

export const duckdb: System = async (job, places) => {
  const folder = scratch('duckdb');
  const types = { int: 'BIGINT', string: 'VARCHAR', time: 'BIGINT', iso: 'TIMESTAMP' };
  const views = job.inputs.map(({ name, columns }, index) => {
    const rows = readJson(
      `${places[index]}/*`,
      Object.entries(columns).map(([column, type]) => [column, types[type]]),
    );
    return `CREATE VIEW ${name} AS SELECT *${columns.dateTime ? ', epoch_ms(dateTime) AS ts' : ''} FROM ${rows};`;
  });
  mkdirSync(join(folder, 'out'));
  const sql = `SET threads = 2; SET preserve_insertion_order = false; ${views.join(' ')} COPY (${job.duckdb}) TO 'out/all.ndjson' (FORMAT json)`;
  const script = `const { DuckDBInstance } = await import('@duckdb/node-api'); await (await (await DuckDBInstance.create()).connect()).run(process.argv[1])`;
  return { ...(await measure([process.execPath, '--input-type=module', '-e', script, sql], folder)), folder };
};

/** The number of result rows and a hash of them that does not depend on their order. */
export async function fingerprint(job: Job, { folder }: Run): Promise<string> {
  const columns = Object.entries(job.results);
  const cells = columns.map(([name, type]) => (type === 'DOUBLE' ? `round("${name}", 9)` : `"${name}"`));
  const [[rows, hash]] = await query(
    `SELECT count(*), sum(hash(${cells})) FROM ${readJson(`${folder}/out/[!.]*`, columns)}`,
  );
  return `${rows} rows, hash ${hash}`;
}
