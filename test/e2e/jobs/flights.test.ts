import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { compareFlights, FLIGHTS, prepareFlights } from '../../support/flights.ts';
import { Job } from '../support/job.ts';
import { Namespace } from '../support/kubectl.ts';
import { mountClaim, Volume } from '../support/volume.ts';

const { spec } = parse(readFileSync(`${FLIGHTS}/job.yaml`, 'utf8'));
const folder = mkdtempSync(join(tmpdir(), 'weir-e2e-'));

let namespace: Namespace;
let volume: Volume;
beforeAll(async () => {
  namespace = await Namespace.create('flights');
  volume = await Volume.create(namespace);
  await volume.put(dirname(prepareFlights()), 'data');
});
afterAll(async () => {
  rmSync(folder, { recursive: true });
  await namespace?.delete();
});

/** Runs the example from a folder of its own on the claim, disturbing it midway if asked. */
async function fly(name, disturb?) {
  await volume.shell(`mkdir ${name} && ln -s ../data ${name}/data`);
  const podTemplate = mountClaim({ workingDir: `/data/${name}` });
  const slow = { sources: [{ ...spec.sources[0], rateLimit: 10_000 }], checkpoints: { interval: '1s' } };
  const job = await Job.create(namespace, name, { ...spec, podTemplate, ...(disturb && slow) });
  if (disturb) {
    await job.runsOn(2);
    await disturb(job);
    await job.edit({ sources: spec.sources });
  }
  await namespace.kubectl('wait', `streamjob/${name}`, '--for=condition=Completed', '--timeout=240s');
  await volume.fetch(`${name}/out`, folder);
  expect(await compareFlights(join(folder, name, 'out/results'))).toEqual({ missing: 0, extra: 0 });
  await job.reaches({ replicas: 0, Ready: { status: 'True' } });
  await job.delete();
  await job.leavesNothing();
}

describe.concurrent("the flights job gives DuckDB's results", () => {
  test('undisturbed', () => fly('plain'));

  test('with a pod deleted midway, and another one deleted by force', () =>
    fly('deleted', async (job) => {
      await namespace.kubectl('delete', 'pod', job.pod(0));
      await job.runsOn(2);
      // On SIGTERM a worker hands its share over at a barrier, so nothing had to be recovered.
      expect(await job.events('Recovering')).toEqual([]);
      await namespace.kubectl('delete', 'pod', job.pod(1), '--grace-period=0', '--force');
      await job.runsOn(2);
    }));

  test('with kubectl scale midway', () =>
    fly('scaled', async (job) => {
      await job.scale(3);
      await job.runsOn(3);
    }));
});
