// A job over seeded readings with a window of every kind, and what DuckDB says that it must give.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect } from 'vitest';
import { Job } from './job.ts';
import { Namespace } from './kubectl.ts';
import { mountClaim, Volume } from './volume.ts';

const ROWS = 60_000;
/** Slow enough that no scenario reaches the end of the input before it lifts the limit. */
const ROWS_PER_SECOND = 20;
export const PARTITIONS = 4;

/** Each has a time of its own, and they are out of order by less than the job allows. */
export const readings = Array.from({ length: ROWS }, (_, index) => {
  const noise = (salt) => Math.imul(Math.imul(index + salt, 0x9e3779b1) >>> 9, index + 7) >>> 11;
  return { ts: Date.UTC(2024, 0, 1) + (index ^ 28) * 50, sensor: `s${noise(1) % 50}`, value: noise(2) % 1000 };
});

const TOTALS = 'count(*) AS n, sum(value) AS total';
const grid = (starts, ends) => `SELECT sensor, s AS window_start, e AS window_end, ${TOTALS}
  FROM readings, unnest(${starts}) a(s), unnest(${ends}) b(e) WHERE ts < e GROUP BY ALL`;
const BOUNDED = 'sensor, epoch_ms(window_start::timestamp), epoch_ms(window_end::timestamp), n, total';

const WINDOWS = {
  tumbling: { shape: { size: '10m' }, columns: BOUNDED, sql: grid('[ts - ts % 600000]', '[s + 600000]') },
  sliding: {
    shape: { size: '2m', slide: '30s' },
    columns: BOUNDED,
    sql: grid('range(ts - ts % 30000, ts - 120000, -30000)', '[s + 120000]'),
  },
  cumulating: {
    shape: { size: '5m', step: '1m' },
    columns: BOUNDED,
    sql: grid('[ts - ts % 300000]', 'range(s + 60000, s + 300001, 60000)'),
  },
  session: {
    shape: { gap: '8s' },
    columns: BOUNDED,
    sql: `WITH marked AS (FROM readings SELECT *, coalesce(ts - lag(ts) OVER (PARTITION BY sensor ORDER BY ts) >= 8000, true) AS opens),
      numbered AS (FROM marked SELECT *, sum(opens::int) OVER (PARTITION BY sensor ORDER BY ts) AS id)
      SELECT sensor, min(ts), max(ts) + 8000, ${TOTALS} FROM numbered GROUP BY sensor, id`,
  },
  rolling: {
    shape: { size: '30s' },
    columns: 'sensor, value, n, total',
    sql: `SELECT sensor, value, count(*) OVER w, sum(value) OVER w FROM readings
      WINDOW w AS (PARTITION BY sensor ORDER BY ts RANGE 29999 PRECEDING)`,
  },
  count: {
    shape: { size: 100 },
    columns: 'sensor, window_id, n, total',
    sql: `SELECT sensor, id, ${TOTALS} FROM
      (FROM readings SELECT *, (row_number() OVER (PARTITION BY sensor ORDER BY ts) - 1) // 100 AS id) GROUP BY ALL`,
  },
  global: { shape: {}, columns: 'sensor, n, total', sql: `SELECT sensor, ${TOTALS} FROM readings GROUP BY ALL` },
};

export const EVERY_KIND = Object.keys(WINDOWS);

export const source = (fields = {}) => ({
  name: 'readings',
  files: { path: 'readings/*.ndjson' },
  columns: [
    { name: 'ts', type: 'timestamp', format: 'epochMillis' },
    { name: 'sensor', type: 'string' },
    { name: 'value', type: 'int' },
  ],
  eventTime: { column: 'ts', maxOutOfOrderness: '5s' },
  ...fields,
});

export const slowSource = () => source({ rateLimit: ROWS_PER_SECOND });

export const windowStep = (kind, shape = WINDOWS[kind].shape) => ({
  name: kind,
  from: 'readings',
  window: { [kind]: shape, groupBy: ['sensor'], aggregate: TOTALS.split(', ') },
});

export const fileSink = (job, kind) => ({ name: `${kind}_out`, from: kind, files: { path: `out/${job}/${kind}` } });

export const ndjson = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');

/** A namespace with the readings on a claim. */
export class Readings {
  private readonly kinds = new Map();

  constructor(
    readonly namespace,
    readonly volume,
    readonly folder,
  ) {}

  static async create(prefix) {
    const folder = mkdtempSync(join(tmpdir(), 'weir-e2e-'));
    mkdirSync(join(folder, 'readings'));
    for (let partition = 0; partition < PARTITIONS; partition++) {
      const rows = readings.filter((_, index) => index % PARTITIONS === partition);
      writeFileSync(join(folder, 'readings', `${partition}.ndjson`), ndjson(rows));
    }
    const namespace = await Namespace.create(prefix);
    const volume = await Volume.create(namespace);
    await volume.put(folder, 'readings');
    return new Readings(namespace, volume, folder);
  }

  /** Starts a job that reads slowly, until `finish`. */
  start(name, spec = {}, kinds = ['tumbling', 'session']) {
    this.kinds.set(name, kinds);
    return Job.create(this.namespace, name, {
      sources: [slowSource()],
      steps: kinds.map((kind) => windowStep(kind)),
      sinks: kinds.map((kind) => fileSink(name, kind)),
      checkpoints: { interval: '1s' },
      podTemplate: mountClaim(),
      ...spec,
    });
  }

  /** Lets the job read the rest, checks its results, and deletes it. */
  async finish(job) {
    await job.edit({ sources: [source()] });
    await this.verify(job);
    await job.delete();
  }

  async verify(job, output = job.name) {
    await job.reaches({ Completed: { status: 'True' }, lateRows: 0, badRows: 0 });
    await this.volume.fetch(`out/${output}`, this.folder);
    for (const kind of this.kinds.get(job.name))
      await this.compare(kind, join(this.folder, 'out', output, kind, '[!.]*.ndjson'));
  }

  async compare(kind, files) {
    const database = await DuckDBInstance.create(':memory:', { threads: '1' });
    const connection = await database.connect();
    const { columns, sql } = WINDOWS[kind];
    const result = await connection.runAndReadAll(`
      WITH readings AS (FROM read_json('${this.folder}/readings/*.ndjson')),
        expected AS (${sql}), actual AS (SELECT ${columns} FROM read_json('${files}'))
      SELECT (SELECT count(*) > 0 FROM expected) AS any,
        (SELECT count(*)::int FROM (FROM expected EXCEPT ALL FROM actual)) AS missing,
        (SELECT count(*)::int FROM (FROM actual EXCEPT ALL FROM expected)) AS extra`);
    expect(result.getRowObjects(), kind).toEqual([{ any: true, missing: 0, extra: 0 }]);
    connection.closeSync();
    database.closeSync();
  }

  async delete() {
    await this.namespace.delete();
    rmSync(this.folder, { recursive: true });
  }
}
