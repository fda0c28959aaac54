// The silent-sensor example, and what DuckDB says that it must give.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { parseAllDocuments } from 'yaml';

const EXAMPLE = 'examples/silent-sensor';

export const [configMap, streamJob] = parseAllDocuments(readFileSync(`${EXAMPLE}/job.yaml`, 'utf8')).map((each) =>
  each.toJS(),
);

export const sourcesAt = (rateLimit) => [{ ...streamJob.spec.sources[0], rateLimit }];

/** Writes the input under `folder`, and returns the alerts. */
export async function prepareReadings(folder) {
  execFileSync(process.execPath, [`${EXAMPLE}/prepare.js`, join(folder, 'data')]);
  const database = await DuckDBInstance.create(':memory:', { threads: '1' });
  const connection = await database.connect();
  const result = await connection.runAndReadAll(`
    CREATE MACRO iso(t) AS strftime(t, '%Y-%m-%dT%H:%M:%S.%gZ');
    WITH pairs AS (
      SELECT *, ts + INTERVAL 5 MINUTE AS due, max(ts) OVER () AS last, lead(ts) OVER w AS next, lead(value) OVER w AS next_value
      FROM read_json('${folder}/data/*.ndjson', columns = {ts: 'timestamp', sensor: 'text', value: 'double'})
      WINDOW w AS (PARTITION BY sensor ORDER BY ts))
    SELECT iso(due) AS ts, sensor, 'silent' AS event, iso(ts) AS last_seen, value FROM pairs
      WHERE next > due OR (next IS NULL AND due <= last)
    UNION ALL SELECT iso(next), sensor, 'back', iso(ts), next_value FROM pairs WHERE next > due`);
  connection.closeSync();
  database.closeSync();
  return result.getRowObjects();
}
