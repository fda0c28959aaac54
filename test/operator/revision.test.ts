import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { newRevision, openRevision, parseSpec, specDigestOf } from '../../src/operator/revision.ts';
import { configWith } from './config.ts';

const job = { name: 'bids', namespace: 'weir', uid: '5d1e7f3a-0000-4000-8000-000000000001' };
const base = { sources: [{ name: 'bids', generator: {} }], sinks: [{ name: 'out', stdout: {} }] };
const revise = (spec, config = configWith()) => newRevision(job, parseSpec(job, { ...base, ...spec }), config);
const pod = (spec) => ({ podTemplate: { spec } });
const worker = (fields, rest = {}) => pod({ containers: [{ name: 'worker', ...fields }], ...rest });
const volume = (source) => pod({ volumes: [{ name: 'a', ...source }] });

test.each([
  [pod({ hostNetwork: true }), /spec.hostNetwork: is unknown or not allowed/],
  [pod({ nodeName: 'control-plane' }), /spec.nodeName/],
  [pod({ serviceAccount: 'admin' }), /spec.serviceAccount: /],
  [pod({ nodeSelecter: {} }), /did you mean "nodeSelector"/],
  [pod({ serviceAccountName: 'admin' }), /workers.allowedServiceAccounts lists: nothing/],
  [pod({ priorityClassName: 'system-node-critical' }), /allowedPriorityClasses/],
  [pod({ automountServiceAccountToken: true }), /no API credentials/],
  [pod({ securityContext: { runAsUser: 0 } }), /runAsUser.*restricted/],
  [pod({ securityContext: { seccompProfile: { type: 'Unconfined' } } }), /seccompProfile/],
  [
    pod({ initContainers: [{ name: 'a', securityContext: { privileged: true } }] }),
    /initContainers\[0\].securityContext.privileged/,
  ],
  [pod({ containers: { name: 'worker' } }), /spec.containers: must be a list/],
  [worker({ securityContext: { capabilities: { add: ['NET_ADMIN'] } } }), /capabilities/],
  [worker({ image: 'other:1' }), /allowedImages/],
  [worker({ ports: [{ containerPort: 80, hostPort: 80 }] }), /hostPort/],
  [worker({ env: [{ name: 'WEIR_TOKEN', value: 'x' }] }), /WEIR_TOKEN is set by the operator/],
  [worker({ livenessProbe: { httpGet: { host: 'elsewhere.example' } } }), /may not name a host/],
  [volume({ hostPath: { path: '/' } }), /hostPath is not allowed.*allowedVolumeTypes/],
  [volume({ persistentVolumeClaim: { claimName: 'checkpoints' } }), /operator's own volume/],
  [volume({ projected: { sources: [{ serviceAccountToken: { path: 't' } }] } }), /no API credentials/],
  [{ podTemplate: { metadata: { labels: { 'weir.dev/leader': 'weir-operator' } } } }, /set by the operator/],
  [{ podTemplate: { metadata: { labels: { 'app.kubernetes.io/component': 'operator' } } } }, /set by the operator/],
])('refuses %j', (spec, message) => expect(revise(spec)).rejects.toThrow(message));

test("the chart can allow more, but never the operator's account", async () => {
  const config = configWith({ allowedServiceAccounts: ['*'], allowedImages: ['team/*'] });
  const { stored } = await revise(worker({ image: 'team/weir:2' }, { serviceAccountName: 'reader' }), config);
  expect(stored.pod.spec).toMatchObject({ serviceAccountName: 'reader', containers: [{ image: 'team/weir:2' }] });
  await expect(revise(pod({ serviceAccountName: 'weir-operator' }), config)).rejects.toThrow(/operator's own account/);
});

test('a podTemplate merges by name, and every container is restricted', async () => {
  const containers = [
    { name: 'helper' },
    { name: 'worker', env: [{ name: 'TZ', value: 'UTC' }], resources: { limits: { memory: '128Mi' } } },
  ];
  const [first, second] = (await revise(pod({ containers }))).stored.pod.spec.containers;
  expect(first.env.map(({ name }) => name)).toEqual(expect.arrayContaining(['WEIR_TOKEN', 'TZ']));
  expect(first.resources).toEqual({ limits: { memory: '128Mi' } });
  expect(second).toMatchObject({
    name: 'helper',
    image: 'weir:1',
    securityContext: { allowPrivilegeEscalation: false },
  });
});

const claim = { persistentVolumeClaim: { claimName: 'data' } };
test.each([
  ['out', claim, {}, undefined],
  ['/data/a/../out', claim, {}, undefined],
  ['../out', claim, {}, /\/out is not on a volume that all workers share/],
  ['/database', claim, {}, /not on a volume/],
  ['/tmp/out', claim, {}, /not on a volume/],
  ['out', { emptyDir: {} }, {}, /not on a volume/],
  ['out', claim, { readOnly: true }, /read-only/],
  ['out', { configMap: { name: 'a' } }, {}, /read-only/],
])('a sink at %s, with %j mounted at /data', async (path, source, mount, message) => {
  const template = worker(
    { volumeMounts: [{ name: 'a', mountPath: '/data/', ...mount }] },
    { volumes: [{ name: 'a', ...source }] },
  );
  const revision = revise({ sinks: [{ name: 'out', files: { path } }], ...template });
  await (message ? expect(revision).rejects.toThrow(message) : expect(revision).resolves.toBeDefined());
});

test('scaling, suspending and the autoscaler make no new revision', async () => {
  const edited = await revise({ replicas: 3, suspend: true, autoscale: { max: 4 }, deletionPolicy: 'Delete' });
  expect(edited.name).toBe((await revise({})).name);
  expect(edited.name).not.toBe((await revise({ onBadRow: 'skip' })).name);
});

test('a revision of format 1 opens, is not taken for an edit, and is refused once altered', async () => {
  const { name, data } = JSON.parse(readFileSync('test/fixtures/revision-1.json', 'utf8'));
  expect((await openRevision(job, name, data)).specDigest).toBe(specDigestOf(parseSpec(job, base)));
  data.pod.spec.hostNetwork = true;
  expect(await openRevision(job, name, data)).toBeUndefined();
});
