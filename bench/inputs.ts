// Seeded inputs, each a folder of two NDJSON partitions in order of time. They are written once and kept.
import { closeSync, existsSync, mkdirSync, openSync, renameSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import type { EventKind } from '../src/connectors/generator/nexmark.ts';
import { nexmarkEvent } from '../test/support/nexmark.ts';
import { seeded } from '../test/support/random.ts';
import { DATA } from './measure.ts';

type NexmarkEvent = Record<string, string | number>;

const PARTITIONS = [0, 1];
const SETTINGS = { seed: 1, eventsPerSecond: 10_000 };
const LINES_PER_WRITE = 10_000;

export async function query(sql: string): Promise<unknown[][]> {
  const instance = await DuckDBInstance.create();
  try {
    return (await (await instance.connect()).runAndReadAll(sql)).getRowsJS();
  } finally {
    instance.closeSync();
  }
}

async function cached(name: string, write: (path: string, partition: number) => unknown): Promise<string> {
  const folder = join(DATA, name);
  if (existsSync(folder)) return folder;
  const unfinished = `${folder}.unfinished`;
  rmSync(unfinished, { recursive: true, force: true });
  mkdirSync(unfinished, { recursive: true });
  for (const partition of PARTITIONS) await write(join(unfinished, `${partition}.ndjson`), partition);
  renameSync(unfinished, folder);
  return folder;
}

function events(name: string, kind: EventKind, rows: number, render: (event: NexmarkEvent) => string): Promise<string> {
  return cached(`${name}-${rows}`, (path, partition) => {
    const file = openSync(path, 'w');
    for (let index = partition; index < rows; ) {
      let text = '';
      for (let lines = 0; lines < LINES_PER_WRITE && index < rows; lines++, index += PARTITIONS.length) {
        text += `${render(nexmarkEvent(kind, index, SETTINGS))}\n`;
      }
      writeSync(file, text);
    }
    closeSync(file);
  });
}

export const nexmark = (kind: EventKind, rows: number): Promise<string> => events(kind, kind, rows, JSON.stringify);

/** Bids as no fast path would choose them: keys in a new order on each line, spaces, escapes, other scripts, gaps. */
export function awkwardBids(rows: number): Promise<string> {
  const random = seeded(1);
  const orders = Array.from({ length: 1024 }, () =>
    random.shuffled(['auction', 'bidder', 'price', 'channel', 'url', 'dateTime', 'extra']),
  );
  return events('awkward', 'bid', rows, (bid) => {
    if (random.chance(0.2)) bid.channel = `${bid.channel} «Zürich» 東京`;
    if (random.chance(0.2)) bid.extra = `"${bid.extra}"\n\t\\`;
    const missing = random.chance(0.1) ? random.pick(['price', 'channel', 'url', 'extra']) : '';
    const members = random
      .pick(orders)
      .flatMap((key: string) => (key === missing ? [] : `"${key}": ${JSON.stringify(bid[key])}`));
    const line = `{ ${members.join(', ')} }`;
    return random.chance(0.3) ? line.replaceAll('/', '\\/').replace('ü', '\\u00fc') : line;
  });
}

const copy = (select: string, path: string): Promise<unknown> =>
  query(`COPY (${select}) TO '${path.replaceAll("'", "''")}' (FORMAT json)`);

export function flights(rows: number): Promise<string> {
  return cached(`flights-${rows}`, (path, partition) =>
    copy(
      `SELECT strftime(date, '%Y-%m-%dT%H:%M:%SZ') AS ts, origin, destination, delay, distance
       FROM read_parquet('node_modules/vega-datasets/data/flights-3m.parquet', file_row_number = true)
       WHERE file_row_number % 2 = ${partition} AND file_row_number < ${rows} ORDER BY date, file_row_number`,
      path,
    ),
  );
}

/** Rows of `ts`, `k` and `v`, ten to a millisecond. `key` is an SQL expression over the row's number, `i`. */
export function keyed(name: string, rows: number, key: string): Promise<string> {
  return cached(`${name}-${rows}`, (path, partition) =>
    copy(
      `SELECT 1767225600000 + i // 10 AS ts, 'user-' || (${key}) AS k, (hash(i, 1) % 1000)::INT AS v
       FROM range(${partition}, ${rows}, 2) AS rows(i)`,
      path,
    ),
  );
}

export const keyedSource = (folder: string, more: object = {}): object => ({
  name: 'rows',
  files: { path: folder },
  columns: [
    { name: 'ts', type: 'timestamp', format: 'epochMillis' },
    { name: 'k', type: 'string' },
    { name: 'v', type: 'int' },
  ],
  eventTime: { column: 'ts' },
  ...more,
});
