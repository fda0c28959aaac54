import { afterAll, beforeAll, expect, test } from 'vitest';
import { livesOf } from '../support/job.ts';
import { eventually } from '../support/kubectl.ts';
import { restartApiServer, signal, tagImage } from '../support/node.ts';
import { IMAGE, image, installOperator, operatorPods } from '../support/operator.ts';
import { Readings } from '../support/readings.ts';

let readings: Readings;
beforeAll(async () => {
  await installOperator();
  readings = await Readings.create('restarts');
});
afterAll(() => readings?.delete());

test('no worker restarts when the API server restarts, or the operator is killed or upgraded', async () => {
  const job = await readings.start('steady');
  await job.runsOn(1);
  const [workers, operators] = [await job.lives(), livesOf(await operatorPods())];
  await restartApiServer();
  await eventually(() => job.scale(2));
  await job.runsOn(2);
  expect(livesOf(await operatorPods())).toEqual(operators);

  await signal((await operatorPods())[0], 'SIGKILL');
  await job.runsOn(2);

  // New defaults for pods and a new name for the image, as a release would bring.
  const upgraded = `${IMAGE}-next`;
  await tagImage(IMAGE, upgraded);
  await installOperator({
    image: { ...image, tag: `${image.tag}-next` },
    workers: { resources: { requests: { cpu: '50m' } } },
  });
  await job.runsOn(2);
  expect(await job.lives()).toMatchObject(workers);
  const images = async () => (await job.pods()).map(({ spec }) => spec.containers[0].image);
  expect(await images()).toEqual([IMAGE, IMAGE]);

  await job.edit({ onBadRow: 'skip' });
  await job.runsOn(2);
  expect(await images()).toEqual([upgraded, upgraded]);
  await readings.finish(job);
});
