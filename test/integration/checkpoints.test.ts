// `weir run` with its checkpoints in a real S3 server, through a proxy that brings the faults about.
import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { CheckpointStore } from '../../src/storage/checkpoints/checkpoint-store.ts';
import { manifestKey } from '../../src/storage/checkpoints/paths.ts';
import { openStore } from '../../src/storage/open-store.ts';
import { startProxy } from '../support/faulty-proxy.ts';
import { eventSource, ndjson, sorted } from '../support/jobs.ts';
import { startS3 } from '../support/object-servers.ts';
import { committedRows, jobFolder, startWeir, until, WEIR, writeJob } from '../support/weir.ts';

const ROWS = Array.from({ length: 20_000 }, (_, ts) => ({ ts, k: `key-${ts % 5000}`, v: ts }));
const COUNTS = Array.from({ length: 5000 }, (_, key) => ({ k: `key-${key}`, count: 4 }));
const INPUT = { 'in/a.ndjson': ndjson(ROWS) };
/** Slow enough that no test sees the job end by itself. */
const SLOW = 100;

const specOf = (checkpoints, rateLimit, more) => ({
  sources: [eventSource({}, { rateLimit })],
  steps: [{ window: { global: {}, groupBy: ['k'], aggregate: ['count(*)'] } }],
  sinks: [
    { name: 'counts', files: { path: 'counts' } },
    { name: 'copy', from: 'events', files: { path: 'copy' } },
  ],
  checkpoints: { interval: '200ms', ...checkpoints },
  ...more,
});

const valuesCopied = (folder) =>
  committedRows(join(folder, 'copy'))
    .map(({ v }) => v)
    .sort((a, b) => a - b);

function expectExact(folder) {
  expect(sorted(committedRows(join(folder, 'counts')))).toEqual(sorted(COUNTS));
  expect(valuesCopied(folder)).toEqual(ROWS.map(({ v }) => v));
}

const s3 = {};
beforeAll(async () => void Object.assign(s3, await startS3()));
afterAll(() => s3.stop?.());

async function jobInS3(options = {}) {
  const proxy = await startProxy(s3.port);
  onTestFinished(proxy.close);
  const url = `${s3.url}/${randomUUID()}`;
  const checkpoints = { store: url, secretRef: { name: 's3' }, ...options };
  const secret = Object.entries(s3.secretFor(proxy.port)).map(([key, value]) => [`secrets/s3/${key}`, value]);
  const folder = jobFolder(specOf(checkpoints), { ...INPUT, ...Object.fromEntries(secret) });
  const location = `${url}/_local/test`;
  const store = new CheckpointStore(await openStore(location, { secret: s3.secret }));
  const command = (...args) =>
    startWeir(folder, [...args, '--secrets', 'secrets'], { env: { WEIR_KEY_DIR: join(folder, 'keys') } });
  const start = (rateLimit, more) => {
    writeJob(folder, specOf(checkpoints, rateLimit, more));
    return command('run', 'job.yaml');
  };
  const reach = (id) => until(`checkpoint ${id} is published`, async () => (await store.hint())?.id >= id);
  return { proxy, folder, location, store, command, start, reach };
}

async function kill(run) {
  run.signalAll('SIGKILL');
  await run.done;
}

async function expectOnlyWhatIsNeeded(store) {
  const manifests = await Promise.all((await store.ids()).map((id) => store.load(id)));
  const needed = new Set(manifests.flatMap(({ segments }) => segments.map(({ key }) => key)));
  expect(manifests.length).toBeLessThanOrEqual(3);
  expect((await store.objects.list('checkpoints/')).map(({ key }) => key)).toEqual([...needed].sort());
}

test('a deleted, a truncated and a changed object are each reported and walked past', async () => {
  const job = await jobInS3({ retain: 6, encryption: {} });
  const { objects } = job.store;
  const first = job.start(SLOW, { replicas: 2 });
  await job.reach(6);
  first.signalAll('SIGINT');
  await first.done;
  const [flipped, truncated, deleted] = await Promise.all(
    (await job.store.ids()).slice(-3).map((id) => job.store.load(id)),
  );
  const ownObject = ({ id, segments }) => segments.find(({ key }) => Number(key.split('/')[1]) === id).key;
  const bytes = await objects.get(ownObject(flipped));
  await objects.put(ownObject(flipped), bytes.with(-20, bytes.at(-20) ^ 4));
  await objects.put(manifestKey(truncated.id), (await objects.get(manifestKey(truncated.id))).subarray(0, 200));
  // The last checkpoint may follow the one before so closely that it has no state of its own.
  await objects.delete(manifestKey(deleted.id));

  const verified = await job.command('checkpoints', 'verify', 'job.yaml').done;
  expect(verified.status).toBe(1);
  expect(verified.stdout).toContain(
    `checkpoint ${flipped.id - 1}: ok\ncheckpoint ${flipped.id}: ${ownObject(flipped)} fails authentication`,
  );

  expect(verified.stdout).toContain(`${manifestKey(deleted.id)} is missing`);

  const { status, stderr } = await job.start(undefined, { replicas: 3 }).done;
  expect([status, stderr]).toEqual([
    0,
    expect.stringContaining(`fell back to checkpoint ${flipped.id - 1}, so output may repeat`),
  ]);
  for (const key of [ownObject(flipped), manifestKey(truncated.id), manifestKey(deleted.id)])
    expect(stderr).toContain(key);
  expect(sorted(committedRows(join(job.folder, 'counts')))).toEqual(sorted(COUNTS));
  expect(new Set(valuesCopied(job.folder)).size).toBe(ROWS.length);
});

async function rideOutAnOutage() {
  const job = await jobInS3();
  const run = job.start(1000);
  await job.reach(2);
  job.proxy.fault = () => 'reset';
  await sleep(5000);
  const shown = valuesCopied(job.folder).length;
  await sleep(55_000);
  expect([run.status, valuesCopied(job.folder).length]).toEqual([undefined, shown]);
  expect(shown).toBeLessThan(ROWS.length);
  job.proxy.fault = () => undefined;
  expect(await run.done).toMatchObject({ status: 0, stderr: expect.stringContaining('cannot ') });
  expectExact(job.folder);
}

async function outliveLateUploads() {
  const job = await jobInS3({ timeout: '1s' });
  const late = { sent: 0, landed: 0, release: () => {} };
  const landsAfter = new Promise((resolve) => (late.release = resolve));
  const onLanded = (status) => (late.landed += Number(status === 200));
  job.proxy.fault = ({ method, url }) => {
    if (method !== 'PUT' || !url.includes('/checkpoints/')) return undefined;
    late.sent++;
    return { status: 504, code: 'GatewayTimeout', landsAfter, onLanded };
  };
  for (let timedOut = 0; timedOut < 10; timedOut++) {
    expect(await job.start(SLOW).done).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/error: cannot write checkpoints.*504/),
    });
  }
  expect(valuesCopied(job.folder)).toEqual([]);

  job.proxy.fault = () => undefined;
  const run = job.start(SLOW);
  await job.reach(((await job.store.hint())?.id ?? 0) + 2);
  late.release();
  await until('the uploads have landed', () => late.landed === late.sent);
  run.signalAll('SIGINT');
  await run.done;
  await expectOnlyWhatIsNeeded(job.store);
  expect((await job.start().done).status).toBe(0);
  expectExact(job.folder);
}

// Both mostly wait, so they share their minute.
test('a store that is down for a minute, and ten timed-out checkpoints whose uploads land late', async () => {
  await Promise.all([rideOutAnOutage(), outliveLateUploads()]);
});

test('a kill during cleaning leaves nothing behind, and a savepoint in S3 starts another job', async () => {
  const job = await jobInS3();
  const run = job.start(SLOW);
  await new Promise((resolve) => {
    job.proxy.fault = ({ method, url }) =>
      method === 'DELETE' && url.includes('/checkpoints/') ? resolve() || 'stall' : undefined;
  });
  await kill(run);
  job.proxy.fault = () => undefined;
  expect((await job.command('checkpoints', 'save', 'job.yaml', 'early').done).status).toBe(0);
  expect((await job.start().done).status).toBe(0);
  expectExact(job.folder);
  await expectOnlyWhatIsNeeded(job.store);

  const successor = await jobInS3();
  const { status } = await successor.start(undefined, { restoreFrom: { path: job.location, savepoint: 'early' } }).done;
  expect([status, sorted(committedRows(join(successor.folder, 'counts')))]).toEqual([0, sorted(COUNTS)]);
  expect(valuesCopied(successor.folder)[0]).toBe((await job.store.requireSavepoint('early')).counts.events.rowsOut);
});

test('a full disk halts the job with the cause, and it goes on once there is room', () => {
  const folder = jobFolder(specOf({ timeout: '1s' }, 10_000), INPUT);
  mkdirSync(join(folder, 'disk'));
  const script = `mount -t tmpfs -o size=96k tmpfs disk || exit
    "$@"; echo "full: $?"; mount -o remount,size=64m disk; "$@"; echo "roomy: $?"`;
  const run = [process.execPath, WEIR, 'run', 'job.yaml', '--state', 'disk'];
  const { stdout, stderr } = spawnSync('unshare', ['-rm', 'sh', '-c', script, 'sh', ...run], {
    cwd: folder,
    encoding: 'utf8',
  });
  expect(stdout, `this needs unshare, and root or user namespaces\n${stderr}`).toBe('full: 1\nroomy: 0\n');
  expect(stderr).toMatch(/error: cannot .*no space left on device/);
  expectExact(folder);
});
