import { resolve } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, test } from 'vitest';
import { folderWith } from '../support/io.ts';
import { parseLines, sorted } from '../support/jobs.ts';
import { weir } from '../support/weir.ts';

const FOLDER = resolve('examples/windows');

const EXPECTED = {
  tumbling: `SELECT origin, iso(day) AS window_start, iso(day + INTERVAL 1 DAY) AS window_end, count(*) AS flights,
             100 * count(*) FILTER (delay > 15) // count(*) AS percent_delayed FROM departures GROUP BY origin, day`,
  sliding: `SELECT origin, iso(start) AS window_start, iso(start + INTERVAL 6 HOUR) AS window_end, sum(delay) AS minutes, 1 AS rank
            FROM (SELECT *, date_trunc('hour', ts) - INTERVAL (back) HOUR AS start FROM departures, range(6) AS hours(back))
            WHERE delay > 0 GROUP BY origin, start QUALIFY row_number() OVER (PARTITION BY start ORDER BY minutes DESC, origin) = 1`,
  cumulating: `SELECT iso(day) AS window_start, iso(day + INTERVAL (hours) HOUR) AS window_end, count(*) AS so_far
               FROM departures, range(6, 25, 6) AS steps(hours) WHERE hour(ts) < hours GROUP BY day, hours`,
  session: `SELECT origin, iso(min(ts)) AS window_start, iso(max(ts) + INTERVAL 2 HOUR) AS window_end, count(*) AS delayed, max(delay) AS worst
            FROM (SELECT *, sum(starts) OVER (PARTITION BY origin ORDER BY ts) AS spell FROM (
              SELECT *, coalesce(ts - lag(ts) OVER (PARTITION BY origin ORDER BY ts) >= INTERVAL 2 HOUR, true)::INT AS starts
              FROM departures WHERE delay > 15)) GROUP BY origin, spell HAVING delayed >= 3`,
  rolling: `SELECT iso(d.ts) AS ts, origin, delay,
            avg(delay) OVER (PARTITION BY origin ORDER BY d.ts RANGE INTERVAL 179 MINUTE PRECEDING) AS recent
            FROM departures d QUALIFY delay > recent + 30`,
  count: `SELECT origin, window_id, count(*) AS flights, avg(delay) AS mean, stddev(delay) AS spread
          FROM (SELECT *, (row_number() OVER (PARTITION BY origin ORDER BY rowid) - 1) // 25 AS window_id FROM departures) GROUP BY ALL`,
  global:
    'SELECT origin, count(*) AS flights, max(delay) AS worst, arg_max(delay, rowid) AS latest FROM departures GROUP BY origin',
};

test.each(Object.entries(EXPECTED))("the %s example gives DuckDB's results", async (kind, sql) => {
  const database = await (await DuckDBInstance.create()).connect();
  await database.run(`CREATE MACRO iso(t) AS strftime(t, '%Y-%m-%dT%H:%M:%S.000Z')`);
  await database.run(
    `CREATE TABLE departures AS SELECT *, date_trunc('day', ts) AS day FROM read_csv($1, types = {ts: 'TIMESTAMP'})`,
    [`${FOLDER}/departures.csv`],
  );
  const expected = (await database.runAndReadAll(`SELECT to_json(rows) FROM (${sql}) AS rows`))
    .getRowsJS()
    .map(([row]) => JSON.parse(row));
  const run = await weir(folderWith(), ['run', `${FOLDER}/${kind}.yaml`, '--state', 'state', '--replicas', '2']);
  expect(expected.length).toBeGreaterThan(2);
  expect(sorted(parseLines(run.stdout)), run.stderr).toEqual(sorted(expected));
});
