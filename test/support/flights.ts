// The input of examples/flight-delays, and DuckDB's verdict on a run's results.
import { execFileSync } from 'node:child_process';
import { resolve } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';

export const FLIGHTS = resolve('examples/flight-delays');

/** Returns the folder with the partitions. */
export function prepareFlights() {
  execFileSync(process.execPath, [`${FLIGHTS}/prepare.js`]);
  return `${FLIGHTS}/data`;
}

let oracle: ReturnType<typeof openOracle> | undefined;

async function openOracle() {
  const database = await (await DuckDBInstance.create()).connect();
  await database.run(`
    CREATE TABLE expected AS
    SELECT origin, date_trunc('hour', date) AS window_start, window_start + INTERVAL 1 HOUR AS window_end,
           count(*) AS flights, round(avg(delay), 9) AS avg_delay, max(delay) AS worst_delay
    FROM 'node_modules/vega-datasets/data/flights-3m.parquet' WHERE delay IS NOT NULL GROUP BY ALL`);
  return database;
}

/** Compares the committed files in a `results` folder with DuckDB's answer. Right is `{missing: 0, extra: 0}`. */
export async function compareFlights(folder) {
  oracle ??= openOracle();
  const reader = await (await oracle).runAndReadAll(
    `WITH actual AS (
       SELECT origin, window_start, window_end, flights, round(avg_delay, 9), worst_delay
       FROM read_json($1, format = 'newline_delimited', columns = {origin: 'VARCHAR', window_start: 'TIMESTAMP',
         window_end: 'TIMESTAMP', flights: 'BIGINT', avg_delay: 'DOUBLE', worst_delay: 'BIGINT'}))
     SELECT (SELECT count(*) FROM (FROM expected EXCEPT ALL FROM actual))::INT AS missing,
            (SELECT count(*) FROM (FROM actual EXCEPT ALL FROM expected))::INT AS extra`,
    [`${folder}/[!.]*.ndjson`],
  );
  return reader.getRowObjectsJS()[0];
}
