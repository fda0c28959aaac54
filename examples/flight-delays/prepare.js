// Writes the 3 million flights of the vega-datasets package (US Bureau of Transportation Statistics, January to June
// 2001) as four NDJSON partitions: node prepare.js [FOLDER]
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DuckDBInstance } from '@duckdb/node-api';

const PARTITIONS = 4;
const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
const folder = process.argv[2] ?? here('data');
const pathOf = (partition) => join(folder, `flights-${partition}.ndjson`);

if (!existsSync(pathOf(PARTITIONS - 1))) {
  mkdirSync(folder, { recursive: true });
  const database = await (await DuckDBInstance.create()).connect();
  const parquet = fileURLToPath(new URL('../data/flights-3m.parquet', import.meta.resolve('vega-datasets')));
  for (let partition = 0; partition < PARTITIONS; partition++) {
    const unfinished = join(folder, `.flights-${partition}`);
    rmSync(unfinished, { force: true });
    await database.run(`
      COPY (
        SELECT strftime(date, '%Y-%m-%dT%H:%M:%SZ') AS ts, origin, destination, delay, distance
        FROM read_parquet(${quoted(parquet)}, file_row_number = true)
        WHERE file_row_number % ${PARTITIONS} = ${partition}
        ORDER BY date, file_row_number
      ) TO ${quoted(unfinished)} (FORMAT json)`);
    renameSync(unfinished, pathOf(partition));
  }
}
