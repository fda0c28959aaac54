import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { parse } from 'yaml';
import { parseStreamJob } from '../../src/api/parse.ts';
import { initJob } from '../../src/cli/init.ts';
import { planJob } from '../../src/plan/job.ts';
import { contextIn, folderWith, readSource, sinkPlan, writeRows } from '../support/io.ts';
import { weir } from '../support/weir.ts';

/** The source that init writes, once it has been shown to read the file without a bad row. */
async function inferred(folder, name = 'input', options = {}) {
  const quiet = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  await initJob(join(folder, name), { output: join(folder, 'job.yaml'), ...options }).finally(() =>
    quiet.mockRestore(),
  );
  const text = readFileSync(join(folder, 'job.yaml'), 'utf8');
  expect(parse(text, { version: '1.1' })).toEqual(parse(text));
  const { rows, bad, warnings } = await readSource(
    (await planJob(parseStreamJob(parse(text)))).sources[0],
    contextIn(folder),
  );
  expect([bad, warnings]).toEqual([[], []]);
  const [source] = parse(text).spec.sources;
  return { ...source, text, rows, columns: source.columns.map((column) => Object.values(column).join(' ')) };
}

test('JSON: types, nested fields, odd names, and the event time with its disorder', async () => {
  const events = [30, 0, 60].map((seconds, n) => ({
    n,
    f: n / 2,
    on: true,
    zip: '0123',
    updated: '2026-01-01',
    ts: 1_767_225_600 + seconds,
    id: 1_767_225_600,
    user: { 'first name': 'a', tags: [] },
    'a.b': null,
    'x: #y\n': 1,
  }));
  expect(await inferred(folderWith({ input: gzipSync(JSON.stringify(events, null, 1)) }))).toMatchObject({
    columns: [
      'n int',
      'f float',
      'on bool',
      'zip string',
      'updated timestamp',
      'ts timestamp epochSeconds',
      'id int',
      'user_first_name string user.first name',
      'user_tags json user.tags',
      'a.b string',
      'x_y int x: #y\n',
    ],
    eventTime: { column: 'ts', maxOutOfOrderness: '1m' },
  });
});

test('CSV as a spreadsheet saves it', async () => {
  const folder = folderWith({
    input: Buffer.from(
      'Umsätze;;;\r\nTag;Preis (netto);PLZ;Menge\r\n31.01.2026 08:00;1,5;01067;NA\r\n01.02.2026 09:30;1.200,25;80331;3\r\n',
      'latin1',
    ),
  });
  await expect(inferred(folder)).rejects.toThrow('--encoding windows-1252');
  expect(await inferred(folder, 'input', { encoding: 'windows-1252' })).toMatchObject({
    columns: ['Tag timestamp %d.%m.%Y %H:%M', 'Preis_netto float Preis (netto)', 'PLZ string', 'Menge int'],
    rows: [
      [Date.UTC(2026, 0, 31, 8), 1.5, '01067', null],
      [Date.UTC(2026, 1, 1, 9, 30), 1200.25, '80331', 3],
    ],
  });
});

test('CSV without a header, and a date that could be read two ways', async () => {
  const { columns, eventTime, text } = await inferred(folderWith({ input: '01/02/2026,5\n03/04/2026,6\n' }));
  expect([columns, eventTime]).toEqual([['column1 string', 'column2 int'], undefined]);
  expect(text).toContain("'%d/%m/%Y' or '%m/%d/%Y'");
});

test.each(['parquet', 'avro', 'debezium'])('a folder of %s', async (format) => {
  const folder = folderWith();
  await writeRows(sinkPlan({ at: 'timestamp', n: 'int' }, { files: { path: 'out' }, format }), contextIn(folder), [
    [5000, 1],
  ]);
  expect(await inferred(folder, 'out')).toMatchObject({
    format,
    columns: ['at timestamp', 'n int'],
    rows: [[5000, 1]],
  });
});

test('the command writes a job that runs, and overwrites nothing', async () => {
  const cwd = folderWith({
    'data/2 Clicks.csv': 'time\n2026-01-31 08:00:00\n2026-01-31 08:00:00\n',
    'jobs/.keep': '',
    empty: '',
  });
  const init = ['init', 'data/2 Clicks.csv', '--output', 'jobs/job.yaml'];
  await weir(cwd, init);
  const { stdout } = await weir(cwd, ['run', 'jobs/job.yaml']);
  expect(JSON.parse(stdout)).toMatchObject({ window_start: '2026-01-31T08:00:00.000Z', row_count: 2 });
  expect(await weir(cwd, init)).toMatchObject({ status: 2, stderr: expect.stringContaining('exists already') });
  await expect(initJob(join(cwd, 'empty'), {})).rejects.toThrow('has no rows');
});
