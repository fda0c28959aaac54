import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/kubectl.ts';
import { Readings } from '../support/readings.ts';
import { mountClaim } from '../support/volume.ts';

test('a HorizontalPodAutoscaler scales the job from the CPU use of its pods', async () => {
  const readings = await Readings.create('hpa');
  onTestFinished(() => readings.delete());
  const job = await readings.start('scaled', { podTemplate: mountClaim({ resources: { requests: { cpu: '2m' } } }) });
  await job.runsOn(1);
  const lives = await job.lives();
  const cpu = { type: 'Resource', resource: { name: 'cpu', target: { type: 'Utilization', averageUtilization: 50 } } };
  const scaleTargetRef = { apiVersion: 'weir.dev/v1alpha1', kind: 'StreamJob', name: job.name };
  const spec = { scaleTargetRef, maxReplicas: 2, metrics: [cpu] };
  await readings.namespace.apply({
    apiVersion: 'autoscaling/v2',
    kind: 'HorizontalPodAutoscaler',
    metadata: { name: 'cpu' },
    spec,
  });
  await job.runsOn(2);
  await eventually(async () => expect((await readings.namespace.get('hpa/cpu')).status.currentReplicas).toBe(2));
  expect(await job.lives()).toMatchObject(lives);
  await readings.finish(job);
});
