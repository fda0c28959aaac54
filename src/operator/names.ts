// The names and labels of everything that the operator makes for a job.
import { GROUP } from '../api/stream-job.ts';
import { type Draft, type KubeObject, type Metadata, STREAM_JOB } from './kube/objects.ts';

export const JOB_LABEL = `${GROUP}/job`;
/** On a worker pod: a digest of its template and token. */
export const TEMPLATE_LABEL = `${GROUP}/template`;
export const LEADER_LABEL = `${GROUP}/leader`;

export const workersName = (job: Metadata): string => `${job.name}-worker`;
export const podName = (job: Metadata, ordinal: number): string => `${workersName(job)}-${ordinal}`;

// What holds a job's data or proves its identity has its UID in the name, so that a later job of its name cannot find it.
const shortUid = (job: Metadata): string => job.uid.slice(0, 8);
export const tokenSecretName = (job: Metadata): string => `${job.name}-token-${shortUid(job)}`;
export const dataVolumeName = (job: Metadata): string => `weir-data-${shortUid(job)}`;
export const keySecretName = (uid: string): string => `weir-keys-${uid}`;
export const checkpointPrefix = (job: Metadata): string => `${job.namespace}/${job.name}/${job.uid}`;

export const workerSelector = (job: Metadata): Record<string, string> => ({
  'app.kubernetes.io/name': 'weir',
  'app.kubernetes.io/component': 'worker',
  [JOB_LABEL]: job.name,
});

export const selectorText = (labels: Record<string, string>): string =>
  Object.entries(labels)
    .map((pair) => pair.join('='))
    .join(',');

/** The metadata of an object that goes when its job does. */
export function childMetadata(job: Metadata, name: string): Draft['metadata'] {
  const { apiVersion, kind } = STREAM_JOB;
  return {
    name,
    namespace: job.namespace,
    labels: { 'app.kubernetes.io/managed-by': 'weir', [JOB_LABEL]: job.name },
    ownerReferences: [{ apiVersion, kind, name: job.name, uid: job.uid, controller: true }],
  };
}

export const isOwnedBy = (object: KubeObject, owner: Metadata): boolean =>
  object.metadata.ownerReferences?.some(({ uid }) => uid === owner.uid) ?? false;
