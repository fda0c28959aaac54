import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { livesOf } from '../support/job.ts';
import { eventually } from '../support/kubectl.ts';
import { cutOff, signal } from '../support/node.ts';
import { Readings } from '../support/readings.ts';
import { mountClaim } from '../support/volume.ts';

let readings: Readings;
beforeAll(async () => {
  readings = await Readings.create('failures');
});
afterAll(() => readings?.delete());

/** Harms worker 1 of two, and sees worker 0 commit alone before the other is back. */
async function survives(name, harm, spec = {}) {
  const job = await readings.start(name, { replicas: 2, ...spec });
  await job.runsOn(2);
  const [survivor, victim] = await job.pods();
  const heal = await harm(victim);
  const { lastCheckpoint } = await job.reaches({ phase: 'Running', activeReplicas: 1 });
  await job.reaches({ activeReplicas: 1, lastCheckpoint: { id: expect.toSatisfy((id) => id > lastCheckpoint.id) } });
  await eventually(async () => expect(await job.lives()).not.toMatchObject(livesOf([victim])));
  if (typeof heal === 'function') await heal();
  await job.runsOn(2);
  expect(await job.lives()).toMatchObject(livesOf([survivor]));
  return job;
}

describe.concurrent('survivors take over first, and a new pod later, from a worker that is', () => {
  const spec = { podTemplate: { spec: { ...mountClaim().spec, terminationGracePeriodSeconds: 3 } } };

  test('frozen', async () => {
    await readings.finish(await survives('frozen', (pod) => signal(pod, 'SIGSTOP'), spec));
  });

  test('cut off', async () => {
    const job = await survives('cut', cutOff, spec);
    expect(await job.events('WorkerReplaced')).toEqual([expect.stringContaining('cut-worker-1')]);
    await readings.finish(job);
  });

  test('killed for want of memory', async () => {
    const job = await readings.start('hungry', {
      replicas: 2,
      podTemplate: mountClaim({ resources: { limits: { memory: '256Mi' } } }),
    });
    await job.runsOn(2);
    // Each of these is smaller than the worker, so the worker is what the kernel chooses.
    const eat = 'for n in $(seq 13); do dd if=/dev/zero bs=20M count=1 | sleep 30 & done; wait';
    await readings.namespace.kubectl('exec', job.pod(1), '--', 'sh', '-c', eat).catch(() => {});
    await eventually(async () => {
      const states = (await job.pods()).map(({ status }) => status.containerStatuses[0].lastState.terminated?.reason);
      expect(states).toEqual([undefined, 'OOMKilled']);
    });
    await job.runsOn(2);
    await readings.finish(job);
  });
});
