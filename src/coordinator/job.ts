import type { Clock } from '../clock.ts';
import type { Remedy } from '../errors.ts';
import type { LeaseManager } from '../lease/manager.ts';
import type { Logger } from '../log.ts';
import type { Plan } from '../plan/plan.ts';
import type { NodeCounts } from '../plan/progress.ts';
import type { PartitionStatus } from '../protocol/messages.ts';
import type { Connection } from '../protocol/transport.ts';
import type { KeyStorage } from '../storage/encryption/key-storage.ts';
import type { ObjectStore } from '../storage/object-store.ts';

export interface CoordinatorOptions {
  name: string;
  /** Without one, the job takes the uid that its store holds, or `newUid()` if the store is empty. */
  uid?: string;
  newUid(): string;
  plan: Plan;
  replicas: number;
  /**
   * The job's checkpoints. `directory`: workers open the same folder. `served`: workers reach `store` through the
   * coordinator's address. `own`: workers open `checkpoints.store` under `prefix`, and the coordinator goes through them.
   */
  storage:
    | { kind: 'directory'; store: ObjectStore; path: string }
    | { kind: 'served'; store: ObjectStore }
    | { kind: 'own'; prefix: string };
  /**
   * The keys of the job with this uid: this one, or the one in `restoreFrom`, which may have been deleted. Used only
   * with encryption. Workers get their keys from the coordinator.
   */
  keys?(uid: string): KeyStorage;
  /**
   * The store that `restoreFrom.path` names when it is no URL (workers open those): a folder for `weir run`, and for
   * the operator `<name>/<uid>` among the served checkpoints of the job's own namespace. It is only read.
   */
  openOrigin?(path: string): ObjectStore;
  /** Renews the hold on the active key. Default: one with the default policy. */
  leases?: LeaseManager;
  /** How many times in a row the job may fail without a commit before it gives up. Default: it never does. */
  maxRestarts?: number;
  /** The sources and steps whose state may be dropped if it no longer fits the plan. */
  dropState?: string[];
  clock: Clock;
  log: Logger;
  /** Called when the phase, the workers in use, the error or the last checkpoint has changed. */
  onChange?(): void;
}

export interface PartitionMark {
  /** `source/partition`. */
  partition: string;
  /** An idle partition holds no watermark back until it gives rows again. A finished one is never read again. */
  state: 'idle' | 'finished';
}

export type Phase = 'Starting' | 'Running' | 'Rescaling' | 'Recovering' | 'Completed' | 'Stopped' | 'Failed';

export type Outcome =
  | { kind: 'completed'; alreadyCompleted: boolean }
  | { kind: 'stopped' }
  /** A newer coordinator has taken the job over. */
  | { kind: 'fenced' }
  | { kind: 'failed'; remedy: Remedy; message: string };

export type { NodeCounts, PartitionStatus };

export interface WorkerStatus {
  ordinal: number;
  inUse: boolean;
  virtualNodes: number;
  /** The shares of the last report period that the engine spent working, and waiting for a sink, store or peer. */
  busy: number;
  backpressured: number;
  /** An estimate of its state in memory, and the size of what it has spilled. */
  stateBytes: number;
  spilledBytes: number;
}

export interface CheckpointSummary {
  id: number;
  committedAtMs: number;
  durationMs: number;
  /** The longest that the barrier stopped an engine. */
  stoppedMs: number;
  /** Written for this checkpoint, and needed to restore it. */
  writtenBytes: number;
  totalBytes: number;
}

export interface JobStatus {
  phase: Phase;
  attempt: number;
  /** Failures since the last commit, and the latest of them. */
  restarts: number;
  error?: string;
  /** How long processing stood still for the last rescale or failure, and how much state was read. */
  lastRestart?: { cause: 'rescale' | 'failure'; pauseMs: number; readBytes: number };
  /** The connected workers. One that is not in use can be removed without loss. */
  workers: WorkerStatus[];
  /** The workers, connected or not, that have partitions of their own, and whether a checkpoint has all their rows. */
  pinned: { worker: number; drained: boolean }[];
  /** The least of the sources'. It may be NO_TIME or END_OF_TIME. */
  watermark: number;
  /** The partition that holds the watermark back. */
  laggard?: { source: string; partition: string; reason: string };
  sources: { name: string; watermark: number; partitions: PartitionStatus[] }[];
  /** Over the job's whole life, by the name of each source and step, and the `sinkKey` of each sink. */
  counts: Record<string, NodeCounts>;
  /** The most recent ones, oldest first. */
  checkpoints: CheckpointSummary[];
  warnings: string[];
}

/**
 * One job's coordinator, as `weir run` and the operator drive it. Their part is placement: to keep workers with the
 * ordinals below `replicas` running, and others for as long as they are in use.
 */
export interface JobControl {
  /** Runs the job until it ends. Never rejects. */
  run(): Promise<Outcome>;
  /** Takes a connection that one of this job's workers has opened, before any of its messages is read. */
  accept(connection: Connection): void;
  /** Rescales at one barrier, once the new workers have connected. At least 1. */
  setReplicas(replicas: number): void;
  /** Copies the next checkpoint to a savepoint. One of that name is left as it is. Rejects with the cause. */
  savepoint(name: string): Promise<void>;
  /** Starts a new key epoch, unless the last one was started for this same `request`. Rejects with the cause. */
  rotateKey(request: string): Promise<void>;
  /** Resolves, with what may be lost, once a checkpoint holds the mark. Rejects if there is no such partition. */
  markPartition(mark: PartitionMark): Promise<string>;
  /** Takes a last checkpoint if the job is running, and ends `run`. */
  stop(): void;
  /** Ends `run` at once, and writes nothing more. */
  abort(): void;
  status(): JobStatus;
}
