// What needs the real API server, but no worker pod.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Job, manifest } from '../support/job.ts';
import { eventually, kubectl, Namespace, run } from '../support/kubectl.ts';
import { installOperator, leader, metricsOf, system } from '../support/operator.ts';

const idle = { suspend: true, sources: [{ name: 'bids', generator: {} }], sinks: [{ name: 'out', stdout: {} }] };
const OPERATOR = 'system:serviceaccount:weir:weir-operator';
const may = (verb, resource, namespace) =>
  kubectl('auth', 'can-i', verb, resource, '--namespace', namespace, '--as', OPERATOR).then(
    () => true,
    () => false,
  );

let namespace: Namespace;
beforeAll(async () => {
  await installOperator();
  namespace = await Namespace.create('api');
});
afterAll(() => namespace?.delete());

describe.concurrent('kubectl apply rejects', () => {
  test.each([
    [{ replica: 2 }, /unknown field "(spec.)?replica"/],
    [{ checkpoints: { interval: '10 seconds' } }, /spec.checkpoints.interval/],
    [{ replicas: 9, virtualNodes: 8 }, /replicas cannot be more than virtualNodes/],
    [{ autoscale: { min: 3, max: 2 } }, /min cannot be more than max/],
    [{ sources: [{ name: 'bids' }] }, /sources\[0\].*needs exactly one of files/],
    [{ sinks: [...idle.sinks, ...idle.sinks] }, /name of its own/],
    [{ steps: [{ filter: 'true', select: ['*'] }] }, /steps\[0\].*needs exactly one of filter/],
    [{ steps: [{ window: { groupBy: ['channel'] } }] }, /window.*needs exactly one of tumbling/],
    [{ steps: [{ window: { global: {}, emit: { mode: 'periodic' } } }] }, /periodic and every go together/],
  ])('%j', (spec, message) =>
    expect(namespace.apply(manifest('wrong', { ...idle, ...spec }))).rejects.toThrow(message),
  );

  test('a name that its pods could not have', () =>
    expect(namespace.apply(manifest('a.b', idle))).rejects.toThrow(/no dot/));

  test('a change of virtualNodes', async () => {
    const job = await Job.create(namespace, 'fixed', idle);
    await expect(job.edit({ virtualNodes: 64 })).rejects.toThrow(/fixed when the job is created/);
  });
});

describe.concurrent('a condition refuses', () => {
  const worker = (fields) => ({ podTemplate: { spec: { containers: [{ name: 'worker', ...fields }] } } });
  test.each([
    ['column', { steps: [{ filter: 'prise > 1' }] }, /^spec.steps\[0\].filter: .*"price"/],
    ['type', { steps: [{ filter: 'channel + 1 > 2' }] }, /^spec.steps\[0\].filter: /],
    [
      'unshared',
      { sinks: [{ name: 'out', files: { path: 'out' } }] },
      /^spec.sinks\[0\].files.path: \/data\/out is not on a volume/,
    ],
    [
      'host',
      { podTemplate: { spec: { volumes: [{ name: 'a', hostPath: { path: '/tmp' } }] } } },
      /volumes\[0\]: hostPath is not allowed/,
    ],
    ['misspelt', worker({ resorces: {} }), /^spec.podTemplate: .*resorces/],
    ['unmounted', worker({ volumeMounts: [{ name: 'absent', mountPath: '/a' }] }), /^spec.podTemplate: .*absent/],
  ])('%s', async (name, spec, message) => {
    const job = await Job.create(namespace, name, { ...idle, ...spec });
    await job.reaches({
      phase: 'Pending',
      Ready: { status: 'False', reason: 'InvalidSpec', message: expect.stringMatching(message) },
    });
    await job.leavesNothing();
  });
});

test('with 200 jobs the operator stays under 300 MB, and asks nothing of the API server when idle', async () => {
  const crowd = await Namespace.create('crowd');
  // Each job gets its coordinator and its objects, but no pod.
  await crowd.kubectl('create', 'quota', 'no-pods', '--hard=pods=0');
  await eventually(async () => expect((await crowd.get('quota/no-pods')).status.used).toEqual({ pods: '0' }));
  const steps = [{ window: { tumbling: { size: '1m' }, groupBy: ['channel'], aggregate: ['count(*) AS bids'] } }];
  await crowd.apply(
    ...Array.from({ length: 200 }, (_, index) => manifest(`job-${index}`, { ...idle, suspend: false, steps })),
  );
  const pod = await leader();
  const sum = (text, pattern) => [...text.matchAll(pattern)].reduce((total, [, value]) => total + Number(value), 0);
  await eventually(async () =>
    expect(sum(await metricsOf(pod), /^weir_job_phase.*"crowd.*"Starting"\} (.*)$/gm)).toBe(200),
  );

  // The API server's own count of requests for what only this operator touches, and the operator's count of the rest.
  const requests = async () => [
    sum(
      await kubectl('get', '--raw', '/metrics'),
      /^apiserver_request_total.*resource="streamjobs".*verb="(?!WATCH).*\} (.*)$/gm,
    ),
    sum(await metricsOf(pod), /^weir_api_requests_total\{(?!.*(?:leases|WATCH)).*\} (.*)$/gm),
  ];
  await eventually(async () => {
    const before = await requests();
    await new Promise((resolve) => setTimeout(resolve, 10_000));
    expect(Math.min(...before)).toBeGreaterThan(200);
    expect(await requests()).toEqual(before);
  }, 30_000);
  const peakKiB = Number(
    /VmHWM:\s*(\d+)/.exec(await system.kubectl('exec', pod.metadata.name, '--', 'cat', '/proc/1/status'))[1],
  );
  console.log(`the operator's peak resident size with 200 jobs: ${Math.round((peakKiB * 1024) / 1e6)} MB`);
  expect(peakKiB * 1024).toBeLessThan(300e6);
  await kubectl('delete', '--raw', `/apis/weir.dev/v1alpha1/namespaces/${crowd.name}/streamjobs`);
  await crowd.delete();
});

test('with named namespaces, the operator has no rights elsewhere and runs no job there', async () => {
  const other = await Namespace.create('other');
  expect([await may('create', 'statefulsets', other.name), await may('list', 'secrets', other.name)]).toEqual([
    true,
    false,
  ]);
  await installOperator({ watchNamespaces: [namespace.name], networkPolicy: { enabled: true } });
  const outside = await Job.create(other, 'outside', idle);
  const inside = await Job.create(namespace, 'inside', idle);
  await inside.reaches({ phase: 'Suspended' });
  expect((await outside.get()).status).toBeUndefined();
  expect([await may('create', 'statefulsets', other.name), await may('get', 'secrets', other.name)]).toEqual([
    false,
    false,
  ]);
  const [fromPeers] = (await namespace.get('networkpolicy/inside-worker')).spec.ingress;
  expect(fromPeers.from).toMatchObject([{ podSelector: { matchLabels: { 'weir.dev/job': 'inside' } } }]);
  await other.delete();
});

test('the chart passes helm lint with every option on, and refuses wrong values', async () => {
  const options = ['networkPolicy', 'podMonitor', 'prometheusRule', 'dashboard'].map((name) => `${name}.enabled=true`);
  await run('helm', ['lint', '--strict', 'charts/weir', '--set', options.join(',')]);
  await expect(run('helm', ['template', 'charts/weir', '--set', 'replica=2'])).rejects.toThrow(/replica/);
  await expect(run('helm', ['template', 'charts/weir', '--set', 'replicas=2'])).rejects.toThrow(
    /servedStore.enabled=false/,
  );
});
