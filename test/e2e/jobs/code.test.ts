import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { Job } from '../support/job.ts';
import { Namespace, run, shell } from '../support/kubectl.ts';
import { mountClaim, Volume } from '../support/volume.ts';

test('code from a ConfigMap gives in pods, across a rescale, what it gives under weir run', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'weir-e2e-'));
  const namespace = await Namespace.create('code');
  onTestFinished(() => namespace.delete().finally(() => rmSync(folder, { recursive: true })));
  const manifest = join(folder, 'job.yaml');
  cpSync('examples/silent-sensor/job.yaml', manifest);
  await run('node', ['examples/silent-sensor/prepare.js', join(folder, 'data')]);
  await run('node', ['dist/weir.js', 'run', manifest, '--replicas', '1']);
  const local = await shell('cat "$FOLDER"/out/alerts/*.ndjson', { FOLDER: folder });
  expect(local).toContain('"silent"');

  const volume = await Volume.create(namespace);
  await volume.put(folder, 'data');
  const [configMap, { spec }] = parseAllDocuments(readFileSync(manifest, 'utf8')).map((document) => document.toJS());
  await namespace.apply(configMap);
  const slow = { sources: [{ ...spec.sources[0], rateLimit: 100 }], checkpoints: { interval: '1s' } };
  const job = await Job.create(namespace, 'sensors', { ...spec, ...slow, podTemplate: mountClaim() });
  await job.runsOn(2);
  await job.scale(1);
  await job.runsOn(1);
  await job.edit({ sources: spec.sources });
  await job.reaches({ phase: 'Completed' });
  expect((await volume.shell('cat out/alerts/*.ndjson')).split('\n').sort()).toEqual(local.split('\n').sort());
});
