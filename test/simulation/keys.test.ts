import { expect, test } from 'vitest';
import { accessTo } from '../../src/storage/checkpoints/copy.ts';
import { verifyCheckpoint } from '../../src/storage/checkpoints/verify.ts';
import { CalmJob, interruptedJob } from './calm-job.ts';

const states = (job) => job.keyring.epochs.map(({ state, key }) => (key ? state : `${state} without a key`));
const failure = (message) => ({ kind: 'failed', message: expect.stringMatching(message) });

async function problemsOfSavepoint(job, name) {
  const manifest = await job.store.requireSavepoint(name);
  const { objects } = await accessTo(job.objects, manifest, () => ({ read: async () => job.services.keyring }));
  return verifyCheckpoint(objects, manifest);
}

test('no row is stored in the clear', async () => {
  const [plain, encrypted] = [await interruptedJob(), await interruptedJob({ encryption: {} })];
  expect(await plain.keysOfObjectsWith('secret-')).toEqual(
    expect.arrayContaining([expect.stringMatching(/state-/), expect.stringMatching(/sink-/)]),
  );
  expect(await encrypted.keysOfObjectsWith('secret-')).toEqual([]);
});

test('a rotation stops nothing, and the old key goes once state that never changes has been rewritten', async () => {
  const job = await (await new CalmJob({ encryption: {} }).start()).pass(9500);
  await job.ask((control) => control.rotateKey('once'));
  await job.ask((control) => control.rotateKey('once'));
  expect(states(job)).toEqual(['rotating', 'active']);
  await job.pass(7000);
  expect([states(job), job.control.status().attempt]).toEqual([['expired without a key', 'active'], 1]);
  await (await job.kill().start()).finish();
  expect([job.missing, job.repeats, job.warnings]).toEqual([[], [], []]);
});

test('a savepoint keeps its key, and no other, until it is deleted', async () => {
  const job = await (await new CalmJob({ encryption: { rotateEvery: '5s' } }).start()).pass(2500);
  job.services.mayFinish = () => false;
  await job.ask((control) => control.savepoint('old'));
  await job.pass(20_000);
  expect(states(job).slice(0, 2)).toEqual(['rotating', 'expired without a key']);
  expect(await problemsOfSavepoint(job, 'old')).toEqual([]);
  for (const { key } of await job.objects.list('savepoints/')) await job.objects.delete(key);
  await job.pass(61_000);
  expect(states(job)[0]).toBe('expired without a key');
});

test('at its greatest age a key goes despite a savepoint, after a warning', async () => {
  const job = await (await new CalmJob({ encryption: { rotateEvery: '5s', maxKeyAge: '15s' } }).start()).pass(2500);
  await job.ask((control) => control.savepoint('old'));
  await job.pass(10_000);
  expect(job.control.status().warnings).toEqual([expect.stringMatching(/savepoint old will be unreadable from/)]);
  expect(await problemsOfSavepoint(job, 'old')).toEqual([]);
  await job.pass(5000);
  expect((await problemsOfSavepoint(job, 'old'))[0]).toMatch(/epoch 1, which has expired/);
  await (await job.kill().start()).finish();
  expect([job.missing, job.repeats]).toEqual([[], []]);
});

test('a job that was stopped for longer than the greatest age keeps its state', async () => {
  const job = await interruptedJob({ encryption: { rotateEvery: '1m', maxKeyAge: '2m' } });
  await job.pass(300_000);
  job.services.mayFinish = () => false;
  (await (await job.start()).pass(2500)).kill();
  job.services.mayFinish = () => true;
  await (await job.start()).finish();
  expect([job.missing, job.repeats]).toEqual([[], []]);
});

test.each([
  ['missing', () => undefined, /encrypted, but the keys is missing/],
  ['garbled', ({ text }) => ({ text: text.slice(0, -20), version: '9' }), /does not hold valid keys/],
  [
    "another job's",
    async () => (await interruptedJob({ encryption: {} }, 500)).services.keyring,
    /encrypted with another key/,
  ],
])('with %s keys the job stops, and neither falls back nor cleans up', async (_, replace, message) => {
  const job = await interruptedJob({ encryption: {} });
  const [keys, objects] = [job.services.keyring, await job.objects.list('checkpoints/')];
  job.services.keyring = await replace(keys);
  expect(await (await job.start()).finish()).toMatchObject(failure(message));
  expect(await job.objects.list('checkpoints/')).toEqual(objects);
  job.services.keyring = keys;
  await (await job.start()).finish();
  expect([job.missing, job.repeats]).toEqual([[], []]);
});

test('a running job notices that its keys have been deleted', async () => {
  const job = new CalmJob({ interval: '5m', encryption: {} });
  job.services.mayFinish = () => false;
  await (await job.start({ replicas: 1 })).pass(1000);
  job.services.keyring = undefined;
  expect(await job.finish()).toMatchObject(failure(/the keys is missing/));
});

test('encryption can be turned on for a job with state, but not off', async () => {
  const job = await (await new CalmJob().start()).pass(9500);
  await job.killAt('send publish');
  job.spec.checkpoints.encryption = {};
  (await (await job.start()).pass(6500)).kill();
  expect(await job.keysOfObjectsWith('secret-')).toEqual([]);
  job.spec.checkpoints.encryption = undefined;
  expect(await (await job.start()).finish()).toMatchObject(failure(/cannot be turned off/));
  job.spec.checkpoints.encryption = {};
  await (await job.start()).finish();
  expect([job.missing, job.services.missing.copy, job.repeats]).toEqual([[], [], []]);
});
