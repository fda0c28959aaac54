// The objects that a job owns, and how each is brought to what it should be without a write when it already is.
import { randomBytes } from 'node:crypto';
import { GROUP } from '../api/stream-job.ts';
import { ManifestError, WeirError } from '../errors.ts';
import { hasStatus } from './kube/client.ts';
import {
  DISRUPTION_BUDGET,
  type Draft,
  digestOf,
  isMapping,
  type Kind,
  type KubeObject,
  NETWORK_POLICY,
  SECRET,
  SERVICE,
  STATEFUL_SET,
} from './kube/objects.ts';
import { childMetadata, dataVolumeName, isOwnedBy, tokenSecretName, workerSelector, workersName } from './names.ts';
import type { PodTemplate } from './pod-template.ts';
import type { Placement } from './pods.ts';
import type { Revision } from './revision.ts';
import type { Pass, StatefulSet } from './session.ts';

const DIGEST_ANNOTATION = `${GROUP}/applied`;
/** On a StatefulSet: how many ordinals have a volume that may hold rows. It is kept while the job is suspended. */
const VOLUMES_ANNOTATION = `${GROUP}/volumes`;

type Size = Pick<Placement, 'pods' | 'volumes'>;

export const volumesHeld = (set: StatefulSet | undefined): number =>
  Number(set?.metadata.annotations?.[VOLUMES_ANNOTATION]) || 0;

function contains(live: unknown, wanted: unknown): boolean {
  if (Array.isArray(wanted)) {
    const items = Array.isArray(live) ? live : [];
    return items.length === wanted.length && wanted.every((item, index) => contains(items[index], item));
  }
  if (!isMapping(wanted)) return wanted === undefined || live === wanted;
  return Object.entries(wanted).every(([key, value]) => contains(isMapping(live) ? live[key] : undefined, value));
}

/** The job's object of this name, if there is one. Never adopts another's, since applying would overwrite it. */
export async function findChild<T extends KubeObject>(pass: Pass, kind: Kind, name: string): Promise<T | undefined> {
  const where = { namespace: pass.job.metadata.namespace, name };
  const live = pass.cached<T>(kind, where) ?? (await pass.client.get<T>(kind, where));
  if (!live || isOwnedBy(live, pass.job.metadata)) return live;
  throw new WeirError('retry', `the ${kind.kind} ${name} exists and is not this job's; remove it, or rename the job`);
}

async function converge<T extends KubeObject>(pass: Pass, kind: Kind, draft: Draft, live: T | undefined): Promise<T> {
  const { applied } = pass.session;
  const digest = digestOf(draft);
  // The server rewrites some values, such as quantities, so what it made of this draft counts as equal too.
  const unchanged = live && (contains(live.spec, draft.spec) || applied.get(kind) === digestOf(live.spec));
  if (unchanged && live.metadata.annotations?.[DIGEST_ANNOTATION] === digest) return live;
  const annotations = { ...draft.metadata.annotations, [DIGEST_ANNOTATION]: digest };
  const result = await pass.client.apply<T>(kind, { ...draft, metadata: { ...draft.metadata, annotations } });
  applied.set(kind, digestOf(result.spec));
  return result;
}

function statefulSetDraft(
  { job, config }: Pass,
  revision: Revision,
  template: PodTemplate,
  { pods, volumes }: Size,
  live?: StatefulSet,
): Draft {
  const { size, storageClassName } = config.workers.dataVolume;
  const newClaim = {
    metadata: { name: dataVolumeName(job.metadata) },
    spec: {
      accessModes: ['ReadWriteOnce'],
      resources: { requests: { storage: size } },
      storageClassName: storageClassName || undefined,
    },
  };
  const { durableVolume } = revision.needs;
  return {
    metadata: {
      ...childMetadata(job.metadata, workersName(job.metadata)),
      annotations: { [VOLUMES_ANNOTATION]: `${durableVolume ? volumes : 0}` },
    },
    spec: {
      replicas: pods,
      serviceName: workersName(job.metadata),
      selector: { matchLabels: workerSelector(job.metadata) },
      podManagementPolicy: 'Parallel',
      updateStrategy: { type: 'OnDelete' },
      revisionHistoryLimit: 1,
      template,
      // Claim templates cannot change, so one that exists outlives a change to the chart's values.
      volumeClaimTemplates: durableVolume
        ? [{ ...newClaim, spec: live?.spec.volumeClaimTemplates?.[0]?.spec ?? newClaim.spec }]
        : undefined,
      // Only a drained worker is scaled away, but a suspended one may hold rows that were never read.
      persistentVolumeClaimRetentionPolicy: { whenDeleted: 'Delete', whenScaled: pods > 0 ? 'Delete' : 'Retain' },
    },
  };
}

/** Lets the API server judge the pods, before a running job is stopped for them. */
export async function checkPodsAreValid(pass: Pass, revision: Revision): Promise<void> {
  const draft = statefulSetDraft(pass, revision, revision.stored.pod, { pods: 0, volumes: 0 });
  draft.metadata.name = `weir-trial-${pass.job.metadata.uid}`;
  try {
    await pass.client.apply(STATEFUL_SET, draft, { dryRun: true });
  } catch (error) {
    // A field of the wrong name or type comes back as a 500.
    if (!hasStatus(error, 400, 422) && !(hasStatus(error, 500) && /typed patch/.test(error.message))) throw error;
    const problem = error.message
      .replace(/^.*?(is invalid|Kind=StatefulSet\)): /, '')
      .replace(/\.?spec\.template\./g, '');
    throw new ManifestError('spec.podTemplate', problem);
  }
}

/** Undefined while a StatefulSet that cannot be changed in place is being replaced. */
export async function convergeStatefulSet(
  pass: Pass,
  revision: Revision,
  template: PodTemplate,
  placement: Size,
  live: StatefulSet | undefined,
): Promise<StatefulSet | undefined> {
  if (live?.metadata.deletionTimestamp) return undefined;
  if (live && Boolean(live.spec.volumeClaimTemplates?.length) !== revision.needs.durableVolume) {
    // Orphaned, so that its volumes are still there if the edit is rolled back.
    await pass.client.delete(STATEFUL_SET, live, 'Orphan');
    return undefined;
  }
  return converge(pass, STATEFUL_SET, statefulSetDraft(pass, revision, template, placement, live), live);
}

/** Makes the object have this spec, or removes it if there is none. */
async function convergeOptional(pass: Pass, kind: Kind, name: string, spec: object | false): Promise<void> {
  const { metadata: job } = pass.job;
  if (spec) {
    await converge(pass, kind, { metadata: childMetadata(job, name), spec }, await findChild(pass, kind, name));
    return;
  }
  const unused = pass.cached(kind, { namespace: job.namespace, name });
  if (unused && isOwnedBy(unused, job)) await pass.client.delete(kind, unused);
}

/** What surrounds the pods: their disruption budget, their network policy, and the Service of any HTTP sources. */
export async function convergeSurroundings(pass: Pass, { needs }: Revision): Promise<void> {
  const { metadata: job } = pass.job;
  const workers = { matchLabels: workerSelector(job) };
  const budget = { maxUnavailable: 1, unhealthyPodEvictionPolicy: 'AlwaysAllow', selector: workers };
  await convergeOptional(pass, DISRUPTION_BUDGET, workersName(job), budget);

  const ports = needs.ports.map((port) => ({ name: `http-${port}`, port }));
  await convergeOptional(pass, SERVICE, job.name, ports.length > 0 && { selector: workers.matchLabels, ports });

  const { enabled, metricsFrom } = pass.config.networkPolicy;
  const ingress = [
    { from: [{ podSelector: workers }] },
    { from: metricsFrom.length > 0 ? metricsFrom : undefined, ports: [{ port: 'metrics' }] },
    ...needs.ports.map((port) => ({ ports: [{ port }] })),
  ];
  await convergeOptional(
    pass,
    NETWORK_POLICY,
    workersName(job),
    enabled && { podSelector: workers, policyTypes: ['Ingress'], ingress },
  );
}

/** The key that the job's connections are authenticated with. `recheck` puts back a Secret that was deleted. */
export async function ensureToken(pass: Pass, recheck: boolean): Promise<string> {
  const { client, job, session } = pass;
  if (session.token && !recheck) return session.token;
  const name = tokenSecretName(job.metadata);
  const found = await findChild<KubeObject & { data?: Record<string, string> }>(pass, SECRET, name);
  const token = found
    ? Buffer.from(found.data?.token ?? '', 'base64').toString()
    : (session.token ?? randomBytes(32).toString('base64url'));
  if (!found)
    await client.create(SECRET, {
      metadata: childMetadata(job.metadata, name),
      immutable: true,
      stringData: { token },
    });
  session.token = token;
  return token;
}
