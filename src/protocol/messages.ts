// What a coordinator and its workers say to each other. An operator must go on serving the workers of older releases,
// so a change is either one that they can ignore or a new version.

import type { Remedy } from '../errors.ts';
import type { Json } from '../json.ts';
import type { Plan } from '../plan/plan.ts';
import type { Counts, Partition, Share, Snapshot } from '../plan/progress.ts';
import type { StoredUnit } from '../storage/checkpoints/manifest.ts';
import type { SegmentRef } from '../storage/checkpoints/segment.ts';
import type { Keyring } from '../storage/encryption/keyring.ts';

export const PROTOCOL_VERSION = 1;

/** Both sides speak this often, and give up on a peer that has missed `MISSED_BEATS` in a row. */
export const HEARTBEAT_MS = 500;
export const MISSED_BEATS = 20;

/** The first message on a connection to the coordinator. */
export type Hello = { type: 'hello'; version: number; worker: number } & (
  | { role: 'control' /** Where its peers reach it. */; address: string }
  /** The worker wants to use the served store. */
  | { role: 'store-client' }
  /** The worker serves a store, as it was asked to under this ticket. */
  | { role: 'store-server'; ticket: number }
);

export type StorageConfig = { kind: 'directory'; path: string } | { kind: 'served' } | { kind: 'own'; prefix: string };

/** A store that workers open by themselves. `origin` is the one that `restoreFrom` names. */
export type WorkerStorage = Exclude<StorageConfig, { kind: 'served' }> | { kind: 'origin'; url: string };

export interface JobConfig {
  job: { name: string; uid: string };
  plan: Plan;
  storage: StorageConfig;
}

export interface Deployment {
  attempt: number;
  share: Share;
  addresses: [worker: number, address: string][];
  nextCheckpoint: number;
  /** The segments for this worker's virtual nodes. */
  segments: SegmentRef[];
  /** A worker that is paused at exactly this checkpoint keeps its state, and reads only the nodes that it gains. */
  restored?: { checkpoint: number; attempt: number };
  /** Set when the segments also hold state that was dropped, so that the next checkpoint must not build on them. */
  rewrite: boolean;
}

export interface ListedPartition {
  name: string;
  size?: number;
  worker?: number;
}

export interface WorkerCheckpoint {
  snapshot: Snapshot;
  /** The segments written since the last barrier, with their numbers in this attempt. */
  segments: { sequence: number; ref: SegmentRef }[];
  units: StoredUnit[];
  /** How long the barrier stopped the engine. */
  stoppedMs: number;
}

export interface CommittedPartition {
  source: string;
  name: string;
  position?: Json;
  oldestKept?: Json;
}

/** The coordinator's requests, with their arguments and results. */
export interface Calls {
  configure: [JobConfig, null];
  /** Has the worker open a `store-server` connection. */
  serveStore: [{ plan: Plan; storage: WorkerStorage; ticket: number }, null];
  /** For an encrypted job: before `configure`, and again after each change. */
  keys: [Keyring, null];
  list: [{ source: string }, { partitions: ListedPartition[]; perWorker: boolean }];
  /** Ends the attempt before, restores state and builds the engine. */
  load: [Deployment, { readBytes: number }];
  /** Connects to the peers and begins to read. */
  start: [{ attempt: number }, null];
  addPartitions: [{ attempt: number; partitions: Partition[] }, null];
  checkpoint: [{ attempt: number; id: number; pause: boolean }, WorkerCheckpoint];
  /** Has all state written again in the background, so that no older segment is needed. */
  compact: [{ attempt: number }, null];
  publish: [{ attempt: number; units: StoredUnit[] }, null];
  /** Has the sinks remove what earlier attempts staged. */
  discard: [{ attempt: number }, null];
  committed: [{ partitions: CommittedPartition[] }, null];
  /** Whether the worker is being scaled away, and so should finish the partitions that only it can read. */
  drain: [{ draining: boolean }, null];
}

export type Method = keyof Calls;

export type CoordinatorMessage =
  | { [M in Method]: { type: 'call'; id: number; method: M; argument: Calls[M][0] } }[Method]
  | { type: 'ping' }
  | { type: 'renewed' }
  | { type: 'halt'; attempt: number }
  | { type: 'refused'; reason: string }
  /** A worker that asked to leave is no longer in use. */
  | { type: 'released' };

export interface Fault {
  remedy: Remedy;
  message: string;
  /** The key of a damaged object. */
  damaged?: string;
}

export interface PartitionStatus {
  name: string;
  /** Undefined while the only worker that can read it is away. */
  worker?: number;
  state: 'reading' | 'caught-up' | 'paused' | 'idle' | 'finished' | 'unreachable';
  watermark: number;
  /** In bytes or records, where the source knows. */
  done?: number;
  left?: number;
}

export interface EngineReport {
  counts: Counts;
  /** By the position of each source. */
  watermarks: number[];
  /** Shares of the time since the last report. */
  busy: number;
  backpressured: number;
  /** An estimate of the state in memory, and the size of what is not. */
  stateBytes: number;
  spilledBytes: number;
  changelogFill: number;
  ended: boolean;
}

export interface WorkerReport extends EngineReport {
  attempt: number;
  /** Those that have changed since the last report. */
  partitions: [id: number, status: PartitionStatus][];
}

export type WorkerMessage =
  | { type: 'result'; id: number; value: unknown }
  | { type: 'failure'; id: number; fault: Fault }
  /** Also the heartbeat. */
  | { type: 'report'; report?: WorkerReport }
  | { type: 'failed'; attempt: number; fault: Fault }
  | { type: 'warning'; message: string }
  /** Asks for a new term of the worker's lease on its shards. */
  | { type: 'renew' }
  | { type: 'leaving' };
