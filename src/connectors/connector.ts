import type { Clock } from '../clock.ts';
import type { Chunk } from '../engine/codec.ts';
import type { Json } from '../json.ts';
import type { Logger } from '../log.ts';
import type { ObjectStore } from '../storage/object-store.ts';

/** What a worker offers its connectors, which run on its I/O thread. */
export interface ConnectorContext {
  job: { name: string; uid: string };
  /** The worker's ordinal. */
  worker: number;
  /** Set when the worker has a network address of its own, on which it may listen. Otherwise only loopback is used. */
  inPod?: boolean;
  /** Where relative paths start. */
  baseDirectory: string;
  /** A folder that stays with this ordinal across restarts. */
  dataDirectory: string;
  /** The job's checkpoint store. A sink may stage output under `stagingPrefix`, which is cleaned for it. */
  store: ObjectStore;
  /** Set when checkpoints are encrypted: 32 bytes for what is kept in `dataDirectory`. It stays the same for the job. */
  volumeKey?: Uint8Array;
  /** The keys and values of a Secret. */
  secret(name: string): Promise<Record<string, string>>;
  clock: Clock;
  log: Logger;
}

export interface PartitionInfo {
  /** Stable across runs and machines. It breaks ties in event time, and appears in errors. */
  name: string;
  /** Its size in the units of `progress`, where known. */
  size?: number;
  /** Set when only this worker can read it. */
  worker?: number;
}

export interface ReadLimits {
  /** A target: a single larger record still comes whole. */
  maxBytes: number;
  /** Infinity unless the rate is limited or a partition is being probed for its first event time. */
  maxRows: number;
  /** Memory that the engine can read in place, a little larger than `maxBytes`. A chunk that lies in it is not copied. */
  buffer?: Buffer;
  /** If set, the result may be a `range` of up to this many bytes. */
  maxRangeBytes?: number;
}

/** A part of a file on this machine. */
export interface FileRange {
  path: string;
  inode: number;
  start: number;
  length: number;
}

export type ReadResult =
  | {
      kind: 'rows';
      /** Its bytes need stay valid only until the source's next read. */
      chunk: Chunk;
      /** In place of the chunk's bytes: JSON lines that the engine thread reads for itself, which saves a copy. */
      range?: FileRange;
      /** Where to resume after this chunk. It is stored in checkpoints. */
      position: Json;
      /** The records in the chunk. Required when `maxRows` is finite. */
      rows?: number;
      /** How much of the partition has been read and how much is left, in bytes or records. */
      progress?: { done: number; left: number };
    }
  /** There are or may be unread rows, but none is at hand yet. */
  | { kind: 'pending' }
  /** Every row that exists has been read. Only such a partition can become idle. */
  | { kind: 'caught-up' }
  | { kind: 'finished' };

export interface PartitionReader {
  /** Never waits for rows to be produced. A worker has one read of a source in flight at a time. */
  read(limits: ReadLimits): Promise<ReadResult>;
  close(): Promise<void>;
}

/** Lives as long as its worker runs one plan, across attempts. */
export interface Source {
  /** Set when each worker has partitions of its own, so that all workers are asked for their list. */
  readonly listsPerWorker?: boolean;
  /** Called at each start and, for an unbounded source, again every second or so. */
  list(): Promise<PartitionInfo[]>;
  /**
   * Cheap, since a worker opens thousands at once: the source bounds its own open files. `position` is undefined at
   * the beginning. `wake` asks for a read soon; without it a partition that gave no rows is polled now and then.
   */
  open(partition: string, position: Json | undefined, wake: () => void): PartitionReader;
  /** After a commit, with this worker's partitions: their positions in it, and in the oldest kept checkpoint. */
  committed?(partitions: { name: string; position?: Json; oldestKept?: Json }[]): Promise<void>;
  /** While the worker is being scaled away, it takes no rows, and finishes its own partitions once they are read. */
  drain?(draining: boolean): Promise<void>;
  close(): Promise<void>;
}

/** Identifies one writer's output for one checkpoint. No two units of a job ever share all three numbers. */
export interface UnitId {
  attempt: number;
  checkpoint: number;
  worker: number;
  /** Where in `ConnectorContext.store` this unit may keep objects until it is published. */
  stagingPrefix: string;
}

/** Collects one unit. Calls never overlap. */
export interface UnitWriter {
  /** Takes the output of the sink's encoder, which is the writer's to keep. A slow write slows the job. */
  write(bytes: Uint8Array): Promise<void>;
  /** Makes the unit durable but not visible. The result goes into the manifest; undefined means nothing to publish. */
  stage(): Promise<Json | undefined>;
  /** Releases resources. It must not remove what `stage` made durable: a manifest may list it. */
  abort(): Promise<void>;
}

export interface StagedUnit {
  id: UnitId;
  staged: Json;
}

/** Lives as long as its worker runs one plan, across attempts. */
export interface Sink {
  /** Called at the first output after a barrier. */
  begin(id: UnitId): UnitWriter;
  /**
   * Makes the units of one committed checkpoint visible, whoever staged them. It is called on one worker, in checkpoint
   * order, and again after a crash, possibly while a call on a presumed-dead worker is still under way: each unit must
   * appear exactly once. `attempt` is the caller's.
   */
  publish(units: StagedUnit[], attempt: number): Promise<void>;
  /** Removes what attempts before this one staged outside the checkpoint store. None of it can be committed any more. */
  discardBefore?(attempt: number): Promise<void>;
  close(): Promise<void>;
}
