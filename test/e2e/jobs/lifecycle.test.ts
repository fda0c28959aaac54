import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Job } from '../support/job.ts';
import { eventually } from '../support/kubectl.ts';
import { inOperator } from '../support/operator.ts';
import { fileSink, Readings, slowSource, source, windowStep } from '../support/readings.ts';
import { mountClaim } from '../support/volume.ts';

let readings: Readings;
beforeAll(async () => {
  readings = await Readings.create('lifecycle');
});
afterAll(() => readings?.delete());

const storedJobs = (name) => inOperator(`ls /var/lib/weir/${readings.namespace.name}/${name} 2>/dev/null || true`);

describe.concurrent('a job', () => {
  test('is created suspended, resumed, suspended by replicas: 0, and resumed at another size', async () => {
    const job = await readings.start('paused', { suspend: true });
    await job.reaches({ phase: 'Suspended', replicas: 0, Suspended: { status: 'True' } });
    await job.edit({ suspend: false });
    await job.runsOn(1);
    await job.scale(0);
    await job.reaches({ phase: 'Suspended', replicas: 0 });
    await job.scale(2);
    await job.runsOn(2);
    await readings.finish(job);
    await job.leavesNothing();
  });

  test('keeps running through edits that are refused, and drops only the state that it is told to', async () => {
    const kept = [windowStep('tumbling'), windowStep('session')];
    const steps = [...kept, windowStep('sliding')];
    const sinks = ['tumbling', 'session', 'sliding'].map((kind) => fileSink('edited', kind));
    const job = await readings.start('edited', { steps, sinks });
    const { revisions } = await job.runsOn(1);
    const lives = await job.lives();

    await job.edit({ steps: [...steps, { filter: 'totl > 0' }] });
    await job.reaches({
      phase: 'Running',
      Accepted: { reason: 'InvalidSpec', message: expect.stringMatching(/steps\[3\].*"total"/) },
    });
    await job.edit({ steps: [...kept, windowStep('sliding', { size: '3m', slide: '1m' })] });
    const refusal = { reason: 'WouldDropState', message: expect.stringContaining('dropState: [sliding]') };
    const { lastCheckpoint } = await job.reaches({ phase: 'Running', revisions, Ready: refusal });
    await job.commitsAfter(lastCheckpoint);

    await job.edit({ upgrade: { dropState: ['sliding'] } });
    expect((await job.runsOn(1)).revisions.current).not.toBe(revisions.current);
    expect(await job.lives()).toEqual(lives);
    await readings.finish(job);
  });

  test('rolls back an edit that fails, and one whose pods never start', async () => {
    const job = await readings.start('rollback');
    const { current } = (await job.runsOn(1)).revisions;
    const isRolledBack = (cause) =>
      job.reaches({
        phase: 'Running',
        revisions: { current },
        Accepted: { reason: 'RolledBack', message: expect.stringMatching(cause) },
      });

    await job.edit({ sources: [{ ...slowSource(), files: { path: 'nowhere/*.ndjson' } }] });
    await isRolledBack(/nowhere/);
    const podTemplate = { spec: { nodeSelector: { disk: 'imaginary' } } };
    await job.edit({ sources: [slowSource()], podTemplate, upgrade: { timeout: '10s' } });
    await isRolledBack(/no checkpoint in 11s/);
    await job.edit({ podTemplate: { spec: { nodeSelector: null } }, upgrade: null });
    await job.runsOn(1);
    await readings.finish(job);
  });

  test('says why it failed, stays failed without a crash loop, and starts again on request', async () => {
    const job = await readings.start('failing', { sources: [source({ files: { path: 'later/*.ndjson' } })] });
    await job.reaches({
      phase: 'Failed',
      Failed: { status: 'True', message: expect.stringMatching(/sources\[0\].*later/) },
    });
    const lives = await job.lives();
    expect(Object.values(lives)).toEqual([expect.stringMatching(/\/0$/)]);
    await readings.volume.shell('cp -r readings later');
    await job.request('restart', 'now');
    await readings.verify(job);
    await job.delete();
  });

  test('leaves its checkpoints when deleted, which a namesake does not take up, unless its policy is Delete', async () => {
    const first = await readings.start('namesake');
    await first.runsOn(1);
    const { uid } = (await first.get()).metadata;
    await first.delete();
    const sinks = ['tumbling', 'session'].map((kind) => fileSink('second', kind));
    const second = await readings.start('namesake', { sources: [source()], sinks, deletionPolicy: 'Delete' });
    await readings.verify(second, 'second');
    expect((await storedJobs('namesake')).trim().split('\n')).toHaveLength(2);
    await second.delete();
    expect(await storedJobs('namesake')).toBe(`${uid}\n`);
    await second.leavesNothing();
  });

  test('is deleted promptly although it never started', async () => {
    const podTemplate = mountClaim();
    podTemplate.spec.volumes[0].persistentVolumeClaim.claimName = 'absent';
    const job = await readings.start('stillborn', { podTemplate, deletionPolicy: 'Delete' });
    await job.reaches({ Ready: { reason: 'Unschedulable', message: expect.stringContaining('absent') } });
    await job.delete();
    await job.leavesNothing();
  });

  test('gets back an object that was deleted or changed, and takes none that is not its own', async () => {
    const { namespace } = readings;
    await namespace.kubectl('create', 'pdb', 'mended-worker', '--selector=app=other', '--min-available=1');
    const spec = { suspend: true, sources: [{ name: 'bids', generator: {} }], sinks: [{ name: 'out', stdout: {} }] };
    const job = await Job.create(namespace, 'mended', spec);
    await job.reaches({ Ready: { message: expect.stringContaining("mended-worker exists and is not this job's") } });
    expect((await namespace.get('pdb/mended-worker')).spec.minAvailable).toBe(1);
    await namespace.kubectl('delete', 'pdb/mended-worker');
    await namespace.kubectl('scale', 'statefulset/mended-worker', '--replicas=1');
    await eventually(async () => {
      expect((await namespace.get('pdb/mended-worker')).spec.maxUnavailable).toBe(1);
      expect((await namespace.get('statefulset/mended-worker')).spec.replicas).toBe(0);
    });
    await job.delete();
  });
});
