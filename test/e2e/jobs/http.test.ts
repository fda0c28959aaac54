import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/kubectl.ts';
import { operatorLog } from '../support/operator.ts';
import { Readings } from '../support/readings.ts';

const TOKEN = 'a-token-that-must-stay-secret';

test("rows posted to a job's Service all count once, though their workers are suspended and scaled away", async () => {
  const readings = await Readings.create('http');
  onTestFinished(() => readings.delete());
  const { namespace, volume } = readings;
  const claims = async () =>
    (await namespace.list('pvc', '-l', 'weir.dev/job=inbox')).map(({ metadata }) => metadata.name.at(-1));
  const post = (host, first) =>
    volume.shell(`node --input-type=module -e "
      const body = Array.from({ length: 100 }, (_, index) => JSON.stringify({ id: ${first} + index })).join('\\n');
      const reply = await fetch('http://${host}:8080', { method: 'POST', body, headers: { authorization: 'Bearer ${TOKEN}' } });
      if (!reply.ok) throw new Error(await reply.text());"`);
  const source = { name: 'rows', http: { secretRef: { name: 'sender' } }, columns: [{ name: 'id', type: 'int' }] };
  const sinks = [{ name: 'out', files: { path: 'out/inbox' } }];
  // So slow that the rows are still only in the workers' logs when the job is suspended.
  const job = await readings.start('inbox', { replicas: 2, sources: [{ ...source, rateLimit: 2 }], steps: [], sinks });

  await job.reaches({ WorkersReady: { reason: 'SecretMissing', message: expect.stringContaining('sender') } });
  await namespace.kubectl('create', 'secret', 'generic', 'sender', `--from-literal=token=${TOKEN}`);
  await job.runsOn(2);
  await eventually(() => post('inbox', 0));
  await eventually(async () => post((await job.pods())[1].status.podIP, 100));
  await job.edit({ suspend: true });
  await job.reaches({ phase: 'Suspended', replicas: 0 });
  expect(await claims()).toEqual(['0', '1']);

  await job.edit({ suspend: false, replicas: 1, sources: [source] });
  await job.runsOn(1);
  await eventually(async () => expect(await claims()).toEqual(['0']));
  await eventually(async () => {
    const ids = (await volume.shell('cat out/inbox/*.ndjson'))
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).id);
    expect(ids.sort((a, b) => a - b)).toEqual(Array.from({ length: 200 }, (_, id) => id));
  });

  const [{ data }] = await namespace.list('secrets', '-l', 'weir.dev/job=inbox');
  const visible = [
    await operatorLog(),
    await namespace.kubectl('logs', job.pod(0)),
    await namespace.kubectl('get', 'streamjobs,statefulsets,controllerrevisions,pods,events', '-o', 'json'),
  ].join();
  for (const secret of [TOKEN, atob(data.token)]) expect(visible.includes(secret)).toBe(false);
  await expect(namespace.kubectl('exec', job.pod(0), '--', 'ls', '/var/run/secrets')).rejects.toThrow(/No such file/);
  await job.delete();
  await job.leavesNothing();
});
