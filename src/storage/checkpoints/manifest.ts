import { crc32 } from 'node:zlib';
import type { Json } from '../../json.ts';
import { DamagedError, UnknownVersionError } from './faults.ts';
import type { NodeRanges } from './node-ranges.ts';
import type { Writer } from './paths.ts';
import type { SegmentRef } from './segment.ts';

const VERSION = 1;

export interface StoredUnit {
  sink: string;
  id: Writer & { stagingPrefix: string };
  /** The sink's own description of what it staged. */
  staged: Json;
}

export interface StoredPartition {
  id: number;
  source: string;
  name: string;
  worker: number;
  pinnedTo?: number;
  size?: number;
  cursor: { maxTime: number; consumed: number; position?: Json; finished: boolean; idle?: boolean };
}

/** A checkpoint. */
export interface Manifest {
  id: number;
  attempt: number;
  job: { name: string; uid: string };
  committedAtMs: number;
  /** Every source had ended and every window had closed. */
  completed: boolean;
  /** Manifests below this were due to be pruned, so one that turns up there was written by a fenced coordinator. */
  oldestKept: number;
  virtualNodes: number;
  owners: [worker: number, nodes: NodeRanges][];
  /** What the state of each source and step was made for. */
  signatures: Record<string, string>;
  watermarks: Record<string, number>;
  partitions: StoredPartition[];
  /** To be replayed in this order. */
  segments: SegmentRef[];
  /** Set if it is encrypted: the first and last key epoch that it may need. 0 stands for objects not yet encrypted. */
  keyEpochs?: [oldest: number, newest: number];
  /** The output that this checkpoint commits. */
  units: StoredUnit[];
  counts: Record<string, { rowsIn: number; rowsOut: number; late: number; bad: number }>;
}

const checksumOf = (version: unknown, checkpoint: unknown): number => crc32(JSON.stringify([version, checkpoint]));

export function encodeManifest(checkpoint: Manifest): Uint8Array {
  return Buffer.from(
    `${JSON.stringify({ version: VERSION, checksum: checksumOf(VERSION, checkpoint), checkpoint })}\n`,
  );
}

export function decodeManifest(key: string, bytes: Uint8Array): Manifest {
  let stored: { version?: unknown; checksum?: unknown; checkpoint?: Manifest } | null;
  try {
    stored = JSON.parse(Buffer.from(bytes).toString());
  } catch {
    throw new DamagedError(key, 'is not valid JSON');
  }
  if (stored?.checksum !== checksumOf(stored?.version, stored?.checkpoint))
    throw new DamagedError(key, 'fails its checksum');
  if (stored.version !== VERSION) throw new UnknownVersionError(key, stored.version);
  return stored.checkpoint as Manifest;
}
