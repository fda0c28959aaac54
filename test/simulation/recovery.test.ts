import { crc32 } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { manifestKey } from '../../src/storage/checkpoints/paths.ts';
import { CalmJob, interruptedJob } from './calm-job.ts';

const COMPLETED = { kind: 'completed' };
const rerun = async (job, options) => (await job.start(options)).finish();
const failure = (message) => ({ kind: 'failed', message: expect.stringMatching(message) });

async function removeAll(job, prefix) {
  for (const { key } of await job.objects.list(prefix)) await job.objects.delete(key);
}

describe.each([
  ['plain', {}],
  ['encrypted', { encryption: {} }],
])('%s', (_, checkpoints) => {
  const DAMAGE = {
    deleted: (job, key) => job.objects.delete(key),
    truncated: async (job, key) => job.objects.put(key, (await job.objects.get(key)).subarray(0, -3)),
    'changed at its start': (job, key) => job.flipByte(key, 12),
    'changed at its end': (job, key) => job.flipByte(key, -5),
  };

  test.each(
    Object.keys(DAMAGE).flatMap((how) => [
      ['manifest', how],
      ['state', how],
    ]),
  )('recovery walks back past a %s object that was %s', async (what, how) => {
    const job = await interruptedJob(checkpoints);
    const { id, segments } = await job.newest();
    const key = what === 'manifest' ? manifestKey(id) : segments.at(-1).key;
    await DAMAGE[how](job, key);
    expect(await rerun(job)).toMatchObject(COMPLETED);
    expect(job.warnings).toEqual([
      expect.stringMatching(`fell back to checkpoint ${id - 1}, so output may repeat.*${key}`),
    ]);
    expect([job.missing, job.services.missing.copy]).toEqual([[], []]);
  });
});

test('changed output that is committed but not published is made again', async () => {
  const job = await (await new CalmJob({ encryption: {} }).start()).pass(4500);
  await job.killAt('send publish');
  await job.flipByte(`${(await job.newest()).units[0].id.stagingPrefix}rows`);
  expect(await rerun(job)).toMatchObject(COMPLETED);
  expect([job.repeats, job.services.missing.copy]).toEqual([[], []]);
});

test.each(['checkpoints/', 'manifests/manifest', 'manifests/'])(
  'without %s the job stops rather than start empty',
  async (prefix) => {
    const job = await interruptedJob();
    await removeAll(job, prefix);
    expect(await rerun(job)).toMatchObject(failure(/no checkpoint is intact.*(manifests|checkpoints)\//));
  },
);

test('an intact manifest of a later version stops the job, and nothing is removed', async () => {
  const job = await interruptedJob();
  const checkpoint = await job.newest();
  const key = manifestKey(checkpoint.id);
  await job.objects.put(
    key,
    Buffer.from(JSON.stringify({ version: 99, checksum: crc32(JSON.stringify([99, checkpoint])), checkpoint })),
  );
  const before = await job.objects.list('');
  expect(await rerun(job)).toMatchObject(failure(`${key} has format version 99`));
  expect(await job.objects.list('')).toEqual(before);
});

test('another count of virtual nodes is refused', async () => {
  const job = await interruptedJob();
  job.spec.virtualNodes = 16;
  expect(await rerun(job)).toMatchObject(failure(/spec.virtualNodes: .*manifest-\d+.json has 8/));
});

test('attempts count on after their records are lost, since sinks order their markers by them', async () => {
  const job = await interruptedJob();
  await removeAll(job, 'attempts/');
  await rerun(job);
  expect([(await job.newest()).attempt, job.repeats, job.missing]).toEqual([2, [], []]);
});

test("a coordinator that wakes just after its claim does not build on its successor's checkpoint", async () => {
  const job = await new CalmJob().start();
  const { installation: stalled, world } = job;
  let hasClaimed = false;
  world.onStep = (_, label) => {
    hasClaimed ||= label.startsWith('create attempts');
    if (hasClaimed && label.startsWith('get manifests')) for (const process of stalled.processes) process.freeze(4000);
  };
  await job.until(() => stalled.coordinator?.process.frozen);
  world.onStep = () => {};
  expect(await rerun(job)).toEqual({ kind: 'fenced' });
  expect(world.trace.filter((line) => line.includes('running on'))).toEqual([expect.stringContaining('run2')]);
});

test('a store that ignores create-only is refused', async () => {
  const job = new CalmJob();
  job.objects.create = (key, data) => job.objects.put(key, data).then(() => true);
  expect(await rerun(job)).toMatchObject(failure(/ignores If-None-Match/));
});

test('a store that stays down releases no output, and halts the job with the cause', async () => {
  const job = await (await new CalmJob().start()).pass(3500);
  const unpublished = job.services.missing.copy.length;
  job.services.store.downUntil = job.world.now + 60_000;
  expect(await job.finish()).toMatchObject(failure(/cannot .*refused \(tried \d+ times\)/));
  expect(job.services.missing.copy).toHaveLength(unpublished);
});

test('cleaning that fails holds up no checkpoint, and is made up for', async () => {
  const job = await new CalmJob().start();
  const storeFor = job.services.storeFor.bind(job.services);
  let broken = true;
  job.services.storeFor = (process) => {
    const store = storeFor(process);
    return { ...store, delete: (key) => (broken ? Promise.reject(new Error('no')) : store.delete(key)) };
  };
  await job.pass(8500);
  expect(await job.store.ids()).toHaveLength(8);
  broken = false;
  await job.pass(1000);
  expect(await job.store.ids()).toEqual([7, 8, 9]);
});

test('a kill during the last cleaning is made up for', async () => {
  const job = await new CalmJob({ retain: 1 }).start();
  await job.until(() => job.missing.length === 0);
  await job.killAt('delete');
  expect(await rerun(job)).toMatchObject(COMPLETED);
  const { id } = await job.newest();
  const others = (await job.objects.list('checkpoints/')).filter(({ key }) => Number(key.split('/')[1]) !== id);
  expect([await job.store.ids(), others, job.repeats]).toEqual([[id], [], []]);
});

describe('restoreFrom', () => {
  function successorOf(origin, restoreFrom, checkpoints) {
    const job = new CalmJob(checkpoints);
    job.spec.restoreFrom = { path: 'old', ...restoreFrom };
    const originKeys = { description: 'the old keys', read: async () => origin.services.keyring };
    const keys = (uid) => (uid === 'new' ? job.services.keysFor(job.installation.coordinator.process) : originKeys);
    return [job, { uid: 'new', openOrigin: () => origin.objects, keys }];
  }

  test.each([
    [{}, {}],
    [{ encryption: {} }, { encryption: {} }],
  ])('a savepoint outlives its checkpoint, and the new job its origin (%j)', async (before, after) => {
    const origin = await (await new CalmJob(before).start()).pass(6500);
    await origin.ask((control) => control.savepoint('kept'));
    const unpublished = origin.services.missing.copy;
    const left = unpublished.length;
    await origin.finish();
    await removeAll(origin, 'checkpoints/');
    const [job, options] = successorOf(origin, { savepoint: 'kept' }, after);
    (await (await job.start(options)).pass(2000)).kill();
    await removeAll(origin, '');
    origin.services.keyring = undefined;
    expect(await rerun(job, options)).toMatchObject(COMPLETED);
    expect([job.missing, job.repeats, job.services.missing.copy.length]).toEqual([[], [], 200 - left]);
  });

  test('passes over a checkpoint whose output was never published', async () => {
    const origin = await (await new CalmJob().start()).pass(4500);
    await origin.killAt('send publish');
    const { id } = await origin.newest();
    expect(await rerun(...successorOf(origin, { checkpoint: id }))).toMatchObject(
      failure(/may not have been published/),
    );
    const [job, options] = successorOf(origin, {});
    await rerun(job, options);
    expect(job.services.missing.copy.length + origin.services.missing.copy.length).toBe(200);
  });

  test.each([
    [{ savepoint: 'kpet' }, () => {}, /no savepoint "kpet"; did you mean "kept"/],
    [{ checkpoint: 1 }, () => {}, /no checkpoint 1; choose from/],
    [{}, (origin) => removeAll(origin, ''), /old: there is no checkpoint/],
    [{}, (origin) => removeAll(origin, 'checkpoints/'), /state-\d+.bin is missing/],
    [{}, (origin) => (origin.services.keyring = undefined), /the old keys is missing/],
    [{}, (_, job) => job.spec.steps[0].window.groupBy.push('v'), /no longer fits/],
  ])('never starts empty (%#)', async (restoreFrom, spoil, message) => {
    const origin = await (await new CalmJob({ encryption: {} }).start()).pass(4500);
    await origin.ask((control) => control.savepoint('kept'));
    const [job, options] = successorOf(origin.kill(), restoreFrom);
    await spoil(origin, job);
    expect(await rerun(job, options)).toMatchObject(failure(message));
    expect(await job.store.ids()).toEqual([]);
  });
});
