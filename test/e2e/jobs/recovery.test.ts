import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { eventually } from '../support/kubectl.ts';
import { operatorLog } from '../support/operator.ts';
import { ndjson, Readings, readings as rows, source } from '../support/readings.ts';

let readings: Readings;
beforeAll(async () => {
  readings = await Readings.create('recovery');
});
afterAll(() => readings?.delete());

describe.concurrent('through kubectl', () => {
  test('a key is rotated and a savepoint taken, and a new job starts from it after the first is deleted', async () => {
    const { namespace } = readings;
    const checkpoints = { interval: '1s', encryption: {} };
    // A global window has no output before the end, so none repeats.
    const first = await readings.start('saved', { checkpoints }, ['global']);
    const { checkpointPath } = await first.runsOn(1);
    const keys = `secret/weir-keys-${(await first.get()).metadata.uid}`;
    const before = (await namespace.get(keys)).data.keys;
    expect(await first.request('rotate-key', 'once')).toMatchObject({ succeeded: true });
    expect((await namespace.get(keys)).data.keys).not.toBe(before);
    expect(await first.request('savepoint', 'not/a/name')).toMatchObject({ succeeded: false });
    expect((await first.request('savepoint', 'noon')).result).toContain(`{path: ${checkpointPath}, savepoint: noon}`);
    await first.delete();

    const restoreFrom = { path: checkpointPath, savepoint: 'noon' };
    const second = await readings.start('restored', { checkpoints, restoreFrom, deletionPolicy: 'Delete' }, ['global']);
    await second.runsOn(1);
    expect(await operatorLog()).toContain(`copied the state of ${checkpointPath}`);
    await readings.finish(second);
    expect(
      (await namespace.list('secrets', '-l', 'weir.dev/keys-of')).map(({ metadata }) => `secret/${metadata.name}`),
    ).toEqual([keys]);
  });

  test('a silent partition is marked idle, and the watermark moves on', async () => {
    await readings.volume.shell(
      `mkdir quiet && cp readings/0.ndjson quiet && printf '${ndjson(rows.slice(0, 1))}' >quiet/silent.ndjson`,
    );
    const eventTime = { column: 'ts', maxOutOfOrderness: '5s', idleTimeout: '1d' };
    const job = await readings.start('quiet', {
      sources: [source({ files: { path: 'quiet/*.ndjson', follow: true }, eventTime })],
    });
    const { laggard } = await job.reaches({
      laggard: expect.stringContaining('silent.ndjson: '),
      watermark: expect.stringMatching(/^2023-12-31T23:59/),
    });
    const [partition] = laggard.split(': ');
    expect(await job.request('idle-partition', `${partition}x`)).toMatchObject({
      succeeded: false,
      result: expect.stringContaining(`"${partition}"`),
    });
    await job.request('idle-partition', partition);
    await job.reaches({ watermark: expect.stringMatching(/^2024-01-01T00:49/), sources: [{ idle: 1 }] });
    await eventually(async () =>
      expect(await job.events('PartitionIdle')).toEqual([expect.stringContaining('may be late')]),
    );
    await job.delete();
  });

  test('a partition that fails the job is given up, and the rest is exact', async () => {
    await readings.volume.shell(`cp -r readings spoilt && echo '{"ts": "never"}' >spoilt/bad.ndjson`);
    const job = await readings.start('spoilt', { sources: [source({ files: { path: 'spoilt/*.ndjson' } })] });
    await job.reaches({ Failed: { status: 'True', message: expect.stringContaining('bad.ndjson') } });
    expect(await job.request('give-up-partition', 'readings/spoilt/bad.ndjson')).toMatchObject({ succeeded: true });
    await readings.verify(job);
    expect(await job.events('PartitionGivenUp')).toEqual([expect.stringContaining('all of its rows are lost')]);
    await job.delete();
  });
});
