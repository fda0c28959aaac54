import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { sorted } from '../../support/jobs.ts';
import { configMap, prepareReadings, sourcesAt, streamJob } from '../../support/silent-sensor.ts';
import { committedRows, WEIR } from '../../support/weir.ts';
import { Job } from '../support/job.ts';
import { eventually, Namespace, run } from '../support/kubectl.ts';
import { system } from '../support/operator.ts';
import { mountClaim, Volume } from '../support/volume.ts';

const folder = mkdtempSync(join(tmpdir(), 'weir-e2e-'));
let namespace: Namespace;
beforeAll(async () => {
  namespace = await Namespace.create('code');
});
afterAll(async () => {
  await namespace?.delete();
  rmSync(folder, { recursive: true });
});

const statusOf = (job) => run(process.execPath, [WEIR, 'status', job.name, '-n', namespace.name]);

async function pageOf(job) {
  const forward = spawn('kubectl', ['--namespace', system.name, 'port-forward', 'service/weir-operator', ':8080']);
  try {
    const [announcement] = await once(forward.stdout, 'data');
    const [address] = /127\.0\.0\.1:\d+/.exec(announcement);
    return await (await fetch(`http://${address}/jobs/${namespace.name}/${job.name}`)).text();
  } finally {
    forward.kill();
  }
}

describe.concurrent("the user's code", () => {
  test('the silent-sensor example gives its alerts from a ConfigMap, across a lost pod and a rescale', async () => {
    const expected = await prepareReadings(folder);
    const volume = await Volume.create(namespace);
    await volume.put(folder, 'data');
    await namespace.apply(configMap);
    const job = await Job.create(namespace, streamJob.metadata.name, {
      ...streamJob.spec,
      sources: sourcesAt(200),
      checkpoints: { interval: '1s' },
      podTemplate: mountClaim(),
    });
    await job.runsOn(2);
    await eventually(async () => expect(await statusOf(job)).toMatch(/^Keeping up +It has read \d+% of its input/m));
    expect(await pageOf(job)).toContain('code by sensor');
    await namespace.kubectl('delete', 'pod', job.pod(1), '--force');
    await job.scale(3);
    await job.runsOn(3);
    await job.edit({ sources: streamJob.spec.sources });
    await job.reaches({ Completed: { status: 'True' }, lateRows: 0, badRows: 0 });
    await volume.fetch('out', folder);
    expect(sorted(committedRows(join(folder, 'out/alerts')))).toEqual(sorted(expected));
  });

  test('code that never returns fails its own job, by name', async () => {
    const job = await Job.create(namespace, 'stuck', {
      sources: [{ name: 'bids', generator: { count: 100 } }],
      steps: [{ name: 'spin', code: { inline: 'export default () => { for (;;); }', timeout: '1s' } }],
      sinks: [{ name: 'out', stdout: {} }],
    });
    await job.reaches({ Failed: { status: 'True' } });
    expect(await statusOf(job)).toContain('has not returned after 1s in step spin');
  });
});
