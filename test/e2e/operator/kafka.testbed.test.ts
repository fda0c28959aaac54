import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openStore } from '../../../src/storage/open-store.ts';
import { startS3 } from '../../support/object-servers.ts';
import { Job } from '../support/job.ts';
import { eventually, run } from '../support/kubectl.ts';
import { NODE_ADDRESS, signal } from '../support/node.ts';
import { installOperator, leader, operatorPods, system } from '../support/operator.ts';
import { PARTITIONS, Readings, readings as rows, source, windowStep } from '../support/readings.ts';

const BROKER = `${NODE_ADDRESS}:9092`;
const kafkaTool = (name, args, input?) =>
  run('test/testbed/kafka', ['tool', name, '--bootstrap-server', BROKER, ...args], { input });

let readings: Readings;
let s3: Awaited<ReturnType<typeof startS3>>;
let stopKafka: () => Promise<unknown>;
let checkpoints: object;
beforeAll(async () => {
  readings = await Readings.create('kafka');
  const args = ['serve', join(readings.folder, 'kafka'), '9092', `num.partitions=${PARTITIONS}`];
  const broker = spawn('test/testbed/kafka', args, { env: { ...process.env, ADDRESS: NODE_ADDRESS }, stdio: 'ignore' });
  const exited = once(broker, 'exit');
  stopKafka = () => Promise.all([broker.kill('SIGKILL'), exited]);
  s3 = await startS3(NODE_ADDRESS);
  await installOperator({
    replicas: 2,
    servedStore: { enabled: false },
    leases: { leader: { minExtension: '12s', renewAt: 0.25 } },
  });
  await readings.namespace.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 's3' }, stringData: s3.secret });
  checkpoints = { interval: '1s', store: `${s3.url}/checkpoints`, secretRef: { name: 's3' }, encryption: {} };
});
afterAll(async () => {
  await Promise.all([stopKafka?.(), s3?.stop()]);
  await readings?.delete();
});

const storedKeys = async (job) =>
  (
    await (await openStore(s3.url, { secret: s3.secret })).list(`checkpoints/${readings.namespace.name}/${job.name}/`)
  ).map(({ key }) => key);
const bids = { sources: [{ name: 'bids', generator: { eventsPerSecond: 10 } }], sinks: [{ name: 'out', stdout: {} }] };

test('Kafka to Kafka with checkpoints in S3 is exact through a lost worker and two changes of leader', async () => {
  const input = rows.map((row) => `${row.sensor}\t${JSON.stringify(row)}\n`).join('');
  await kafkaTool('TopicCommand', ['--create', '--topic', 'sessions']);
  await kafkaTool('ConsoleProducer', ['--topic', 'readings', '--reader-property', 'parse.key=true'], input);
  const kafka = { brokers: [BROKER], topic: 'readings', stopAt: 'latest' };
  const job = await Job.create(readings.namespace, 'relay', {
    replicas: 2,
    sources: [source({ files: undefined, kafka, rateLimit: 100 })],
    steps: [windowStep('session')],
    sinks: [{ name: 'out', kafka: { brokers: [BROKER], topic: 'sessions', key: ['sensor'] } }],
    checkpoints,
    deletionPolicy: 'Delete',
  });
  await job.runsOn(2);
  await job.reaches({
    sources: [{ partitions: PARTITIONS, lag: expect.toSatisfy((lag) => lag > 0 && lag < rows.length) }],
  });
  await signal((await job.pods())[0], 'SIGKILL');
  await eventually(async () => expect((await job.lives())[job.pod(0)]).toMatch(/\/1$/));
  await job.runsOn(2);
  const lives = await job.lives();

  // A frozen leader is replaced once its lease is out, and stands by when it wakes.
  const frozen = await leader();
  await signal(frozen, 'SIGSTOP');
  await eventually(async () => expect((await leader()).metadata.name).not.toBe(frozen.metadata.name));
  await job.runsOn(2);
  await signal(frozen, 'SIGCONT');
  await eventually(async () =>
    expect(await system.kubectl('logs', frozen.metadata.name)).toContain('lost the leader lease'),
  );
  expect((await operatorPods()).filter(({ metadata }) => metadata.labels['weir.dev/leader'])).toHaveLength(1);

  await system.kubectl('delete', 'pod', (await leader()).metadata.name);
  await job.runsOn(2);
  expect(await job.lives()).toEqual(lives);

  await job.edit({ sources: [source({ files: undefined, kafka })] });
  await job.reaches({ Completed: { status: 'True' }, lateRows: 0, replicas: 0 });
  const committed = [
    '--topic',
    'sessions',
    '--from-beginning',
    '--isolation-level',
    'read_committed',
    '--timeout-ms',
    '8000',
  ];
  const results = join(readings.folder, 'sessions.ndjson');
  writeFileSync(results, await kafkaTool('consumer.ConsoleConsumer', committed));
  await readings.compare('session', results);

  expect(await storedKeys(job)).toContainEqual(expect.stringContaining('/manifests/manifest-'));
  await job.delete();
  expect(await storedKeys(job)).toEqual([]);
});

test('without a volume, the operator refuses a job that has no store', async () => {
  const job = await Job.create(readings.namespace, 'storeless', bids);
  await job.reaches({ Accepted: { message: expect.stringMatching(/^spec.checkpoints.store: is required/) } });
});

test('a job whose store is gone says so, and its deletion still ends', async () => {
  const job = await Job.create(readings.namespace, 'orphan', {
    ...bids,
    checkpoints: { ...checkpoints, timeout: '5s' },
    deletionPolicy: 'Delete',
  });
  await job.runsOn(1);
  await job.edit({ checkpoints: { store: `${s3.url}/elsewhere` } });
  await job.reaches({ phase: 'Running', Accepted: { reason: 'WouldDropState' } });
  const stopped = s3.stop();
  s3.stop = () => stopped;
  await job.reaches({ Failed: { status: 'True', message: expect.stringContaining('s3://') } });
  await job.delete();
  expect(await job.events('CheckpointsLeft')).toHaveLength(1);
});
