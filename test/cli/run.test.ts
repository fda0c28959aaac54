import { appendFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { eventSource, ndjson, parseLines } from '../support/jobs.ts';
import { committedRows, jobFolder, startWeir, until, weir, writeJob } from '../support/weir.ts';

const at = (...seconds) => ndjson(seconds.map((second) => ({ ts: second * 1000, k: 'a', v: 1 })));
const counts = (size = '10s') => ({
  name: 'counts',
  window: { tumbling: { size }, groupBy: ['k'], aggregate: ['count(*) AS n'] },
});
const following = (eventTime) => eventSource(eventTime, { files: { path: 'in/*.ndjson', follow: true } });
const toFiles = [{ name: 'results', files: { path: 'out' } }];
const toStdout = [{ name: 'results', stdout: {} }];
const often = { interval: '100ms' };

test('a second run of a completed job says so and writes nothing', async () => {
  const folder = jobFolder(
    { sources: [eventSource()], steps: [counts()], sinks: toFiles },
    { 'in/a.ndjson': at(1, 2) },
  );
  const files = () =>
    readdirSync(folder, { recursive: true }).map((name) => [name, statSync(join(folder, name)).mtimeMs]);
  expect(await weir(folder)).toMatchObject({ status: 0, stdout: '' });
  const before = files();
  expect(await weir(folder)).toMatchObject({ status: 0, stderr: expect.stringContaining('already Completed') });
  expect(files()).toEqual(before);
  expect(committedRows(join(folder, 'out'))).toMatchObject([{ n: 2 }]);
});

test('a bad row ends the run with status 1, its place, and no output', async () => {
  const folder = jobFolder(
    { sources: [eventSource()], sinks: toFiles },
    { 'in/a.ndjson': `${at(1)}{"ts":2,"v":"many"}\n` },
  );
  const run = await weir(folder);
  expect(run).toMatchObject({ status: 1, stderr: expect.stringMatching(/in\/a\.ndjson line 2: .*"v".*many/) });
  expect(committedRows(join(folder, 'out'))).toEqual([]);
});

test('output shows only once it is committed, which Ctrl-C does', async () => {
  const spec = {
    sources: [following()],
    sinks: [...toFiles, { name: 'echo', stdout: {} }],
    checkpoints: { interval: '1h' },
  };
  const folder = jobFolder(spec, { 'in/a.ndjson': at(1) });
  const run = startWeir(folder);
  await until('the row was processed', () => run.stdout !== '');
  expect(committedRows(join(folder, 'out'))).toEqual([]);
  run.signalAll('SIGINT');
  expect((await run.done).status).toBe(0);
  expect(committedRows(join(folder, 'out'))).toHaveLength(1);
});

test.each([1, 3, 5])('with 3 partitions and rows in only one, results still come on %i workers', async (replicas) => {
  const files = { 'in/a.ndjson': at(1, 11), 'in/b.ndjson': '', 'in/c.ndjson': '' };
  const folder = jobFolder(
    { replicas, sources: [following({ idleTimeout: '300ms' })], steps: [counts()], sinks: toStdout },
    files,
  );
  const run = startWeir(folder);
  await until('the first window closes', () => run.stdout !== '');
  appendFileSync(join(folder, 'in/a.ndjson'), at(12));
  writeFileSync(join(folder, 'in/d.ndjson'), at(35));
  await until('the second closes', () => parseLines(run.stdout).length === 2);
  expect(parseLines(run.stdout)[0]).toMatchObject({ window_start: '1970-01-01T00:00:00.000Z', n: 1 });
});

test('a sink that is blocked for longer than idleTimeout makes no row late', async () => {
  const rows = (first) =>
    ndjson(Array.from({ length: 300_000 }, (_, index) => ({ ts: first + index, k: 'x'.repeat(80), v: 1 })));
  const sinks = [
    { name: 'all', from: 'events', stdout: {} },
    ...toFiles,
    { name: 'late', from: 'counts.late', files: { path: 'late' } },
  ];
  const spec = {
    replicas: 2,
    sources: [following({ idleTimeout: '200ms' })],
    steps: [counts('1s')],
    sinks,
    checkpoints: often,
  };
  const folder = jobFolder(spec, { 'in/a.ndjson': rows(0), 'in/b.ndjson': at(400) });
  const run = startWeir(folder);
  run.child.stdout.removeAllListeners('data').pause();
  await until('it runs', () => run.stderr.includes('running on'));
  await setTimeout(2000);
  expect(committedRows(join(folder, 'out')).length).toBeLessThan(300);
  run.child.stdout.resume();
  await until('all windows have closed', () => committedRows(join(folder, 'out')).length === 300);
  expect(new Set(committedRows(join(folder, 'out')).map((row) => row.n))).toEqual(new Set([1000]));
  expect(committedRows(join(folder, 'late'))).toEqual([]);
});

test('thousands of files are read with few open at once', async () => {
  const files = Object.fromEntries(
    Array.from({ length: 3000 }, (_, index) => [
      `in/${(index * 7919) % 3000}.ndjson`,
      at(10 * index, 10 * index + 1, 10 * index + 2),
    ]),
  );
  const folder = jobFolder({ replicas: 2, sources: [eventSource()], steps: [counts()], sinks: toFiles }, files);
  const run = await weir(folder, undefined, { openFiles: 200 });
  expect(run.status, run.stderr).toBe(0);
  expect(committedRows(join(folder, 'out')).map((row) => row.n)).toEqual(new Array(3000).fill(3));
});

test('an edit that no longer fits the state is refused until the manifest lets that state go', async () => {
  const spec = { sources: [following()], steps: [counts()], sinks: toStdout, checkpoints: often };
  const folder = jobFolder(spec, { 'in/a.ndjson': at(1, 11) });
  const runUntilOutput = async () => {
    const run = startWeir(folder);
    await until('a window closes', () => run.stdout !== '');
    run.signalAll('SIGINT');
    return parseLines((await run.done).stdout).map((row) => [Date.parse(row.window_start) / 1000, row.n]);
  };
  expect(await runUntilOutput()).toEqual([[0, 1]]);

  writeJob(folder, { ...spec, steps: [{ select: ['v', 'k'] }, counts()] });
  appendFileSync(join(folder, 'in/a.ndjson'), at(12, 21));
  expect(await runUntilOutput()).toEqual([[10, 2]]);

  writeJob(folder, { ...spec, steps: [counts('5s')] });
  expect(await weir(folder)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/spec.steps\[0\] \(counts\) has changed.*dropState: \[counts\]/),
  });
  writeJob(folder, { ...spec, steps: [counts('5s')], upgrade: { dropState: ['counts'] } });
  appendFileSync(join(folder, 'in/a.ndjson'), at(22, 26));
  expect(await runUntilOutput()).toEqual([[20, 1]]);
  appendFileSync(join(folder, 'in/a.ndjson'), at(500));
  expect(await runUntilOutput()).toEqual([[25, 1]]);
});
