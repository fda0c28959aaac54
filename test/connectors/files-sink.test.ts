import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openSink } from '../../src/connectors/index.ts';
import { contextIn, folderWith, sinkPlan, stageRows, unitId, writeRows } from '../support/io.ts';

const plan = sinkPlan({ a: 'int' }, { files: { path: 'out' } });

async function opened() {
  const folder = folderWith();
  const out = join(folder, 'out');
  const names = () => readdirSync(out).sort();
  const visible = () =>
    names()
      .filter((name) => !name.startsWith('.'))
      .map((name) => readFileSync(join(out, name), 'utf8'))
      .join('');
  return { folder, out, names, visible, sink: await openSink(plan, contextIn(folder)) };
}

test('a unit appears once, only when published, by whichever worker', async () => {
  const { folder, names, visible, sink } = await opened();
  const unit = await stageRows(sink, plan, unitId(2, 7, 3), [[1], [2]]);
  expect(visible()).toBe('');
  const other = await openSink(plan, contextIn(folder, { worker: 1 }));
  await Promise.all([other.publish([unit], 3), sink.publish([unit], 2)]);
  await other.publish([unit], 4);
  expect(names()).toEqual(['part-000002-0000000007-00003-00000-out-uid-1.ndjson']);
  expect(visible()).toBe('{"a":1}\n{"a":2}\n');
});

test('names sort in the order of commits, also after a fall back', async () => {
  const { visible, sink } = await opened();
  for (const [index, id] of [unitId(1, 9, 1), unitId(1, 10), unitId(2, 9)].entries()) {
    await sink.publish([await stageRows(sink, plan, id, [[index]])], id.attempt);
  }
  expect(visible()).toBe('{"a":0}\n{"a":1}\n{"a":2}\n');
});

test("discarding removes only this sink's files of earlier attempts", async () => {
  const { folder, names, sink } = await opened();
  const otherJob = await openSink(plan, contextIn(folder, { job: { name: 'job', uid: 'other-uid-1' } }));
  await sink.publish([await stageRows(sink, plan, unitId(1, 1), [[1]])], 1);
  await stageRows(sink, plan, unitId(1, 2), [[2]]);
  await stageRows(sink, plan, unitId(2, 2), [[3]]);
  await stageRows(otherJob, plan, unitId(1, 2), [[4]]);
  await sink.discardBefore(2);
  expect(names()).toEqual([
    '.part-000001-0000000002-00000-00000-out-other-uid-1.ndjson.staged',
    '.part-000002-0000000002-00000-00000-out-uid-1.ndjson.staged',
    'part-000001-0000000001-00000-00000-out-uid-1.ndjson',
  ]);
});

test('nothing is overwritten, and a damaged staged file is not published', async () => {
  const { out, names, visible, sink } = await opened();
  const unit = await stageRows(sink, plan, unitId(1, 1), [[1]]);
  const target = join(out, unit.staged[0].path);
  writeFileSync(target, 'mine');
  await expect(sink.publish([unit], 1)).rejects.toThrow('exists with other contents');
  expect(visible()).toBe('mine');
  rmSync(target);
  writeFileSync(join(out, names()[0]), '{');
  await expect(sink.publish([unit], 1)).rejects.toThrow('has 1 bytes, but 8 were committed');
});

test('a path that cannot be a folder is refused at the start', async () => {
  await expect(openSink(plan, contextIn(folderWith({ out: '' })))).rejects.toThrow(
    /^spec.sinks\[0\].files.path: .* it is a file/,
  );
});

test('date folders follow the local day', async () => {
  const folder = folderWith();
  const files = { path: 'out', partitionByDate: { column: 't', timeZone: 'Asia/Tokyo' } };
  const rows = [[Date.UTC(2026, 0, 31, 14, 59)], [Date.UTC(2026, 0, 31, 15)], [null], [Date.UTC(2026, 0, 31)]];
  await writeRows(sinkPlan({ t: 'timestamp' }, { files, format: 'csv' }), contextIn(folder), rows);
  const contents = readdirSync(join(folder, 'out')).map((day) => {
    const [name] = readdirSync(join(folder, 'out', day));
    return [day, readFileSync(join(folder, 'out', day, name), 'utf8')];
  });
  expect(Object.fromEntries(contents)).toEqual({
    'date=2026-01-31': 't\n2026-01-31T14:59:00.000Z\n2026-01-31T00:00:00.000Z\n',
    'date=2026-02-01': 't\n2026-01-31T15:00:00.000Z\n',
    'date=__HIVE_DEFAULT_PARTITION__': 't\n\n',
  });
});
