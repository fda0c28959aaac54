// Kubernetes objects as the plain JSON that the API server speaks, and where each kind lives.
import { createHash } from 'node:crypto';
import type { StreamJobStatus } from '../../api/status.ts';
import { GROUP, VERSION } from '../../api/stream-job.ts';

export interface Kind {
  apiVersion: string;
  kind: string;
  plural: string;
}

const kind = (apiVersion: string, name: string): Kind => ({ apiVersion, kind: name, plural: `${name.toLowerCase()}s` });

export const STREAM_JOB = kind(`${GROUP}/${VERSION}`, 'StreamJob');
export const STATEFUL_SET = kind('apps/v1', 'StatefulSet');
export const CONTROLLER_REVISION = kind('apps/v1', 'ControllerRevision');
export const DISRUPTION_BUDGET = kind('policy/v1', 'PodDisruptionBudget');
export const NETWORK_POLICY = { ...kind('networking.k8s.io/v1', 'NetworkPolicy'), plural: 'networkpolicies' };
export const LEASE = kind('coordination.k8s.io/v1', 'Lease');
export const POD = kind('v1', 'Pod');
export const SERVICE = kind('v1', 'Service');
export const SECRET = kind('v1', 'Secret');
export const EVENT = kind('v1', 'Event');

export interface OwnerReference {
  apiVersion: string;
  kind: string;
  name: string;
  uid: string;
  controller?: boolean;
}

export interface Metadata {
  name: string;
  namespace: string;
  uid: string;
  resourceVersion: string;
  generation?: number;
  deletionTimestamp?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  finalizers?: string[];
  ownerReferences?: OwnerReference[];
  managedFields?: unknown;
}

/** An object as it was read. */
export interface KubeObject<Spec = unknown, Status = unknown> {
  metadata: Metadata;
  spec: Spec;
  status?: Status;
}

/** An object to be written. */
export interface Draft {
  metadata: Partial<Metadata> & ObjectName;
  [field: string]: unknown;
}

export interface ObjectName {
  namespace: string;
  name: string;
}

export type JobObject = KubeObject<Record<string, unknown>, StreamJobStatus>;

export const keyOf = ({ namespace, name }: ObjectName): string => `${namespace}/${name}`;

export const isMapping = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** A short hash of a JSON value, whatever the order of its keys. It fits in a name or a label. */
export function digestOf(value: unknown): string {
  const sorted = (_: string, part: unknown): unknown =>
    isMapping(part) ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))) : part;
  return createHash('sha256')
    .update(JSON.stringify(value ?? null, sorted))
    .digest('hex')
    .slice(0, 16);
}
