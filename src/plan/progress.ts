import type { Json } from '../json.ts';

/** How far a partition has been read. */
export interface Cursor {
  /** Its greatest event time. */
  maxTime: number;
  /** The decoder's count, such as lines. */
  consumed: number;
  /** The reader's position. Absent at the beginning. */
  position?: Json;
  finished: boolean;
  /** Set if it had been silent for its idle timeout, so that a restart does not wait that long again. */
  idle?: boolean;
}

export interface Partition {
  /** Unique within the job, and never reused. */
  id: number;
  source: string;
  name: string;
  /** The worker that accounts for it. */
  worker: number;
  /** Set when only one worker can read it. While that one is away, `worker` holds its watermark and reads nothing. */
  pinnedTo?: number;
  /** Set when a user has had it count as idle, until it gives rows again. */
  markedIdle?: boolean;
  size?: number;
  cursor: Cursor;
}

export interface NodeCounts {
  rowsIn: number;
  rowsOut: number;
  late: number;
  bad: number;
}

export type Counts = Record<string, NodeCounts>;

export const noCounts = (): NodeCounts => ({ rowsIn: 0, rowsOut: 0, late: 0, bad: 0 });

export function sumCounts(all: Counts[]): Counts {
  const sums = new Map<string, NodeCounts>();
  for (const [name, counts] of all.flatMap((each) => Object.entries(each))) {
    const sum = sums.get(name) ?? noCounts();
    for (const key of Object.keys(sum) as (keyof NodeCounts)[]) sum[key] += counts[key];
    sums.set(name, sum);
  }
  return Object.fromEntries(sums);
}

/** By the name of each source, and of each step with state. */
export type Watermarks = Record<string, number>;

/** One worker's share of a job for one attempt. */
export interface Share {
  self: number;
  workers: number[];
  /** The worker that owns each virtual node. */
  owners: number[];
  /** Those of all workers. */
  partitions: Partition[];
  /** Where the checkpoint left off. A step that is missing has no state. */
  watermarks: Watermarks;
}

/** One worker at a barrier. */
export interface Snapshot {
  cursors: [partition: number, cursor: Cursor][];
  watermarks: Watermarks;
  /** Since the attempt began. */
  counts: Counts;
  /** Set when all of the worker's state is in the blocks of this attempt from this one on. */
  firstNeededBlock?: number;
  /** Whether its sources have all ended. */
  ended: boolean;
}
