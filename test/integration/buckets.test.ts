import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openSink, openSource } from '../../src/connectors/index.ts';
import { openStore } from '../../src/storage/open-store.ts';
import { contextIn, folderWith, readSource, sinkPlan, sourcePlan, stageRows, unitId } from '../support/io.ts';
import { startAzure, startGcs, startS3 } from '../support/object-servers.ts';

const lines = (from, to) =>
  Buffer.from(Array.from({ length: to - from }, (_, index) => `{"n":${from + index}}\n`).join(''));

describe.each([
  ['S3', startS3],
  ['GCS', startGcs],
  ['Azure', startAzure],
])('files in %s', (_, start) => {
  let server;
  let bucket;
  beforeAll(async () => {
    server = await start();
    bucket = await openStore(server.url, { secret: server.secret });
  });
  afterAll(() => server?.stop());
  const files = (path, more = {}) => ({ path: `${server.url}/${path}`, secretRef: { name: 's' }, ...more });
  const newContext = () => contextIn(folderWith(), { secrets: { s: server.secret } });

  test('a glob, a folder and one object are read, also with restarts', async () => {
    const objects = {
      'in/a.ndjson': lines(0, 30_000),
      'in/2026/b 1.ndjson': gzipSync(lines(30_000, 30_010)),
      'in/.c.ndjson': lines(0, 1),
      'in/_SUCCESS': lines(0, 1),
      'inner.ndjson': lines(0, 1),
    };
    for (const [key, bytes] of Object.entries(objects)) await bucket.put(key, bytes);
    const names = async (path) =>
      (await (await openSource(sourcePlan({ n: 'int' }, { files: files(path) }), newContext())).list()).map(
        ({ name }) => name.slice(server.url.length + 1),
      );
    expect(await names('in/*.{ndjson,csv}')).toEqual(['in/a.ndjson']);
    expect(await names('in/**/[a-c]*.ndjson')).toEqual(['in/2026/b 1.ndjson', 'in/a.ndjson']);
    expect(await names('in/a.ndjson')).toEqual(['in/a.ndjson']);
    await expect(names('out/*')).rejects.toThrow('no file matches');
    for (const restart of [false, true]) {
      const { rows } = await readSource(sourcePlan({ n: 'int' }, { files: files('in') }), newContext(), {
        restart,
        limits: { maxBytes: 50_000, maxRows: Infinity },
      });
      expect(rows.flat().sort((a, b) => a - b)).toEqual(Array.from({ length: 30_010 }, (_, n) => n));
    }
  });

  test('output appears once, and only when it is published', async () => {
    const context = newContext();
    const plan = sinkPlan(
      { t: 'timestamp' },
      { files: files('out/', { partitionByDate: { column: 't' } }), format: 'parquet' },
    );
    const sink = await openSink(plan, context);
    const unit = await stageRows(sink, plan, unitId(1, 1), [[0], [86_400_000]]);
    expect(await bucket.list('out/')).toEqual([]);
    await Promise.all([sink.publish([unit], 1), sink.publish([unit], 2)]);
    for (const { key } of await context.store.list('')) await context.store.delete(key);
    await sink.publish([unit], 3);
    expect((await bucket.list('out/')).map(({ key }) => key.split('/')[1])).toEqual([
      'date=1970-01-01',
      'date=1970-01-02',
    ]);
    expect(
      (await readSource(sourcePlan({ t: 'timestamp' }, { files: files('out'), format: 'parquet' }), context)).rows,
    ).toEqual([[0], [86_400_000]]);
  });
});
