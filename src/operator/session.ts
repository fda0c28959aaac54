import type { V1Pod, V1StatefulSetSpec, V1StatefulSetStatus } from '@kubernetes/client-node';
import type { RequestStatus, Revisions, StreamJobStatus } from '../api/status.ts';
import type { Clock } from '../clock.ts';
import type { LeaseManager } from '../lease/manager.ts';
import type { Logger } from '../log.ts';
import { History } from '../ui/history.ts';
import { Autoscaler } from './autoscaler.ts';
import type { OperatorConfig } from './config.ts';
import type { KubeClient } from './kube/client.ts';
import type { JobObject, Kind, KubeObject, ObjectName } from './kube/objects.ts';
import type { Revision } from './revision.ts';
import type { Run } from './run.ts';

export type Pod = KubeObject<unknown, V1Pod['status']>;
export type StatefulSet = KubeObject<V1StatefulSetSpec, V1StatefulSetStatus>;

export type Endpoint = Pick<Run, 'identity' | 'accept'>;

export interface Problem {
  reason: string;
  message: string;
}

/** What the leader remembers of one job. Whatever must outlive it is also in the job's status. */
export class Session {
  readonly uid: string;
  /** The status as last written, which the watched copy may lag behind. */
  written?: { status: StreamJobStatus; atMs: number };
  revisions?: Revisions;
  requests: RequestStatus[];
  readonly requestsUnderWay = new Set<string>();
  /** The revision that has reached the end of its input. */
  completed?: string;
  token?: string;
  run?: Run;
  /** While the job is being deleted: what its workers are connected to, the work in hand, and whether that is over. */
  eraser?: Endpoint;
  erasing?: Promise<void>;
  erased = false;
  /** Coordinators in a row that ended by themselves, without a commit. */
  crashes = 0;
  /** The verdict on a generation, so that a refused spec is not planned again on every pass. */
  refused?: Problem & { generation?: number };
  readonly openRevisions = new Map<string, Revision>();
  /** By kind: the digest of the spec that the server made of the last draft. */
  readonly applied = new Map<Kind, string>();
  /** By pod UID: since when a running pod has been out of touch with the coordinator. */
  silentSinceMs = new Map<string, number>();
  lastEvent?: { text: string; atMs: number };
  readonly autoscaler = new Autoscaler();
  readonly history = new History();

  constructor(
    { metadata, status }: JobObject,
    readonly log: Logger,
  ) {
    this.uid = metadata.uid;
    this.written = status && { status, atMs: 0 };
    this.revisions = status?.revisions;
    this.requests = status?.requests ?? [];
    if (status?.phase === 'Completed') this.completed = status.revisions?.current;
  }

  /** What takes the connections of the job's workers now. */
  get endpoint(): Endpoint | undefined {
    return this.run && !this.run.end ? this.run : this.eraser;
  }
}

/** What one pass over one job works with. */
export interface Pass {
  job: JobObject;
  session: Session;
  pods: Pod[];
  cached<T = KubeObject>(kind: Kind, name: ObjectName): T | undefined;
  /** Asks for another pass. */
  wake(): void;
  holdsLease(): boolean;
  /** The term as leader is over or nearly so: nothing new may be started. */
  isEnding(): boolean;
  client: KubeClient;
  leases: LeaseManager;
  config: OperatorConfig;
  clock: Clock;
  log: Logger;
}
