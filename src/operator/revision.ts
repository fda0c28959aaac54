// A revision is an accepted spec with the pods that were made for it. It is stored, so that a job runs on unchanged
// after an edit is refused or the operator is upgraded, and so that an edit can be rolled back.
import { parseStreamJob } from '../api/parse.ts';
import type { JobSpec } from '../api/stream-job.ts';
import { ManifestError, WeirError } from '../errors.ts';
import { planJob } from '../plan/job.ts';
import { type Needs, needsOf } from '../plan/needs.ts';
import type { Plan } from '../plan/plan.ts';
import type { OperatorConfig } from './config.ts';
import { type Draft, digestOf, type Metadata, STREAM_JOB } from './kube/objects.ts';
import { childMetadata } from './names.ts';
import { checkPodTemplate } from './pod-policy.ts';
import { type PodTemplate, workerPod } from './pod-template.ts';

const FORMAT = 1;

export interface StoredRevision {
  format: number;
  spec: object;
  pod: PodTemplate;
}

export interface Revision {
  name: string;
  stored: StoredRevision;
  /** Of the spec with today's defaults, so that a default added by an upgrade does not look like an edit. */
  specDigest: string;
  plan: Plan;
  needs: Needs;
}

export function parseSpec(job: Metadata, spec: unknown): JobSpec {
  const { apiVersion, kind } = STREAM_JOB;
  return parseStreamJob({ apiVersion, kind, metadata: { name: job.name }, spec }).spec;
}

/** A spec less the fields that can change without a new revision. */
function essenceOf({ replicas, suspend, autoscale, upgrade, deletionPolicy, ...essence }: JobSpec): object {
  return essence;
}

export const specDigestOf = (spec: JobSpec): string => digestOf(essenceOf(spec));

const nameOf = (job: Metadata, stored: StoredRevision): string => `${job.name}-${digestOf([job.uid, stored])}`;

async function planOf(job: Metadata, spec: JobSpec): Promise<Pick<Revision, 'plan' | 'needs' | 'specDigest'>> {
  const plan = await planJob({
    apiVersion: 'weir.dev/v1alpha1',
    kind: 'StreamJob',
    metadata: { name: job.name },
    spec,
  });
  return { plan, needs: needsOf(plan), specDigest: specDigestOf(spec) };
}

/** Throws a ManifestError if the job cannot run in this cluster. */
export async function newRevision(job: Metadata, spec: JobSpec, config: OperatorConfig): Promise<Revision> {
  checkPodTemplate(spec.podTemplate, job.namespace, config);
  const planned = await planOf(job, spec);
  if (!config.servedStore && spec.checkpoints.store === undefined) {
    throw new ManifestError('spec.checkpoints.store', 'is required, since the operator was installed without a volume');
  }
  const stored = {
    format: FORMAT,
    spec: essenceOf(spec),
    pod: workerPod(job, spec.podTemplate, planned.needs, config),
  };
  return { name: nameOf(job, stored), stored, ...planned };
}

export function revisionDraft(job: Metadata, { name, stored }: Revision): Draft {
  return { metadata: childMetadata(job, name), revision: job.generation, data: stored };
}

/** Undefined if it is not what was stored under that name, or if this release no longer accepts its spec. */
export async function openRevision(job: Metadata, name: string, stored: StoredRevision): Promise<Revision | undefined> {
  if (nameOf(job, stored) !== name) return undefined;
  if (stored.format !== FORMAT) {
    throw new WeirError(
      'needs-person',
      `the ControllerRevision ${name} was written by a newer operator; upgrade this one`,
    );
  }
  try {
    return { name, stored, ...(await planOf(job, parseSpec(job, stored.spec))) };
  } catch (error) {
    if (error instanceof ManifestError) return undefined;
    throw error;
  }
}
