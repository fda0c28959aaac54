import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { eventually } from '../support/kubectl.ts';
import { EVERY_KIND, Readings, source } from '../support/readings.ts';
import { mountClaim } from '../support/volume.ts';

let readings: Readings;
beforeAll(async () => {
  readings = await Readings.create('rescale');
});
afterAll(() => readings?.delete());

describe.concurrent('rescaling', () => {
  test('goes 1, 4, 2, 3 with open windows of every kind, restarts no survivor, and settles on the last edit', async () => {
    const job = await readings.start('steps', { replicas: 1, sources: [source({ rateLimit: 150 })] }, EVERY_KIND);
    await job.runsOn(1);
    const first = await job.lives();
    await job.scale(4);
    await job.runsOn(4);
    const four = await job.lives();
    expect(four).toMatchObject(first);
    await job.edit({ replicas: 2 });
    await job.runsOn(2);
    const two = await job.lives();
    expect(four).toMatchObject(two);
    for (const replicas of [4, 5, 3]) await job.scale(replicas);
    await job.runsOn(3);
    expect(await job.lives()).toMatchObject(two);
    expect(await job.events('Recovering')).toEqual([]);
    await readings.finish(job);
  });

  test('works on while a new pod cannot be scheduled, and says so', async () => {
    const podTemplate = mountClaim();
    const apart = { topologyKey: 'kubernetes.io/os', labelSelector: { matchLabels: { 'weir.dev/job': 'crowded' } } };
    podTemplate.spec.affinity = { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [apart] } };
    const job = await readings.start('crowded', { podTemplate });
    await job.runsOn(1);
    await job.scale(2);
    const { lastCheckpoint } = await job.reaches({
      activeReplicas: 1,
      Running: { status: 'True' },
      Ready: { status: 'False', reason: 'Unschedulable', message: expect.stringContaining('crowded-worker-1') },
    });
    await job.commitsAfter(lastCheckpoint);
    await job.scale(1);
    await job.runsOn(1);
    await readings.finish(job);
  });

  test('the autoscaler obeys new bounds without a restart, and removes a worker that is not needed', async () => {
    const job = await readings.start('auto', { autoscale: { max: 3, stabilization: '2s' } });
    const { revisions } = await job.runsOn(1);
    const lives = await job.lives();
    await job.edit({ autoscale: { min: 2 } });
    await job.runsOn(2);
    await job.edit({ autoscale: { min: 1 } });
    expect((await job.runsOn(1)).revisions).toEqual(revisions);
    expect(await job.lives()).toEqual(lives);
    expect((await job.events('Autoscaled')).sort()).toEqual([
      'from 1 to 2 replicas: autoscale.min is 2',
      expect.stringMatching(/^from 2 to 1 replicas: workers were \d+% busy against a target of 70%/),
    ]);
    await readings.finish(job);
  });

  test('the autoscaler adds a worker to a busy job', async () => {
    const sources = [{ name: 'bids', generator: { count: 1e12 }, rateLimit: 20_000 }];
    const steps = [{ window: { global: {}, groupBy: ['channel'], aggregate: ['count(*) AS bids'] } }];
    const autoscale = { max: 2, targetUtilization: 0.01, stabilization: '3s' };
    const job = await readings.start('busy', { sources, steps, sinks: [{ name: 'out', stdout: {} }], autoscale });
    await job.runsOn(2);
    await eventually(async () =>
      expect(await job.events('Autoscaled')).toEqual([expect.stringMatching(/^from 1 to 2 .* busy/)]),
    );
    await job.delete();
  });
});
