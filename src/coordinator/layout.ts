import { stateSignatures } from '../plan/compatibility.ts';
import type { Plan } from '../plan/plan.ts';
import { type Counts, type Partition, sumCounts, type Watermarks } from '../plan/progress.ts';
import type { ListedPartition, WorkerCheckpoint } from '../protocol/messages.ts';
import type { Manifest } from '../storage/checkpoints/manifest.ts';
import { filterRanges, rangesWhere } from '../storage/checkpoints/node-ranges.ts';
import type { SegmentRef } from '../storage/checkpoints/segment.ts';
import { NO_TIME } from '../time.ts';
import { assignPartitions, balance, placeNewPartitions, UNASSIGNED } from './assignment.ts';
import type { Recovery } from './recovery.ts';

interface LoggedSegment {
  ref: SegmentRef;
  /** Set for those of this attempt. */
  writer?: { worker: number; sequence: number };
}

/** Who has what during one attempt, and what each of its checkpoints consists of. It does no I/O. */
export class Layout {
  readonly workers: number[];
  readonly owners: number[];
  readonly restoredWatermarks: Watermarks;
  readonly restoredCounts: Counts;
  partitions: Partition[];
  private readonly plan: Plan;
  private segments: LoggedSegment[];
  private nextPartitionId: number;

  constructor(plan: Plan, workers: number[], { manifest, dropped }: Recovery) {
    const previous = new Array<number | undefined>(plan.virtualNodes).fill(undefined);
    for (const [worker, ranges] of manifest?.owners ?? [])
      for (const [start, end] of ranges) previous.fill(worker, start, end);
    this.plan = plan;
    this.workers = workers;
    this.owners = balance(previous, workers);
    this.restoredWatermarks = Object.fromEntries(
      Object.entries(manifest?.watermarks ?? {}).filter(([name]) => !dropped.includes(name)),
    );
    this.restoredCounts = manifest?.counts ?? {};
    // Rows in state may still name a partition of a source that is gone.
    this.partitions = (manifest?.partitions ?? []).map((partition) =>
      dropped.includes(partition.source)
        ? { ...partition, source: '', cursor: { ...partition.cursor, finished: true } }
        : partition,
    );
    this.nextPartitionId = this.partitions.reduce((next, { id }) => Math.max(next, id + 1), 0);
    this.segments = (manifest?.segments ?? []).map((ref) => ({ ref }));
  }

  /** Takes note of the listed partitions that are new, and returns them with their workers. */
  discover(source: string, listed: ListedPartition[]): Partition[] {
    const known = new Set(
      this.partitions.filter((partition) => partition.source === source).map((partition) => partition.name),
    );
    const found = listed
      .filter(({ name }) => !known.has(name) && known.add(name))
      .map(({ name, size, worker }) => ({
        id: this.nextPartitionId++,
        source,
        name,
        size,
        worker: UNASSIGNED,
        pinnedTo: worker,
        cursor: { maxTime: NO_TIME, consumed: 0, finished: false },
      }));
    const added = placeNewPartitions(found, this.partitions, this.workers);
    this.partitions = this.partitions.concat(added);
    return added;
  }

  /** Before the attempt starts. */
  balancePartitions(): void {
    this.partitions = assignPartitions(this.partitions, this.workers);
  }

  segmentsFor(worker: number): SegmentRef[] {
    return this.segments
      .map(({ ref }) => ({ ...ref, nodes: filterRanges(ref.nodes, (node) => this.owners[node] === worker) }))
      .filter((ref) => ref.nodes.length > 0);
  }

  /** Applies one checkpoint of every worker, in the order of `workers`. Its segments have at least `keyEpoch`. */
  advance(
    results: WorkerCheckpoint[],
    keyEpoch: number | undefined,
  ): Omit<Manifest, 'id' | 'attempt' | 'job' | 'committedAtMs' | 'oldestKept'> {
    const snapshots = results.map((result) => result.snapshot);
    const cursors = new Map(snapshots.flatMap((snapshot) => snapshot.cursors));
    this.partitions = this.partitions.map((partition) => ({
      ...partition,
      cursor: cursors.get(partition.id) ?? partition.cursor,
      markedIdle: (partition.markedIdle && cursors.get(partition.id)?.idle) || undefined,
    }));
    for (const [index, result] of results.entries()) this.addSegments(this.workers[index], result, keyEpoch);
    const least = (name: string): number => Math.min(...snapshots.map((snapshot) => snapshot.watermarks[name]));
    return {
      completed: snapshots.every((snapshot) => snapshot.ended),
      virtualNodes: this.plan.virtualNodes,
      owners: this.workers.map((worker) => [
        worker,
        rangesWhere(this.owners.length, (node) => this.owners[node] === worker),
      ]),
      signatures: stateSignatures(this.plan),
      watermarks: Object.fromEntries(Object.keys(snapshots[0].watermarks).map((name) => [name, least(name)])),
      partitions: this.partitions,
      segments: this.segments.map(({ ref }) => ref),
      units: results.flatMap((result) => result.units),
      counts: sumCounts([this.restoredCounts, ...snapshots.map((snapshot) => snapshot.counts)]),
    };
  }

  private addSegments(
    worker: number,
    { segments, snapshot: { firstNeededBlock } }: WorkerCheckpoint,
    keyEpoch: number | undefined,
  ): void {
    this.segments = this.segments.concat(
      segments.map(({ ref, sequence }) => ({ ref: { ...ref, keyEpoch }, writer: { worker, sequence } })),
    );
    if (firstNeededBlock === undefined) return;
    const isOthers = (node: number): boolean => this.owners[node] !== worker;
    this.segments = this.segments
      .filter(({ writer }) => writer?.worker !== worker || writer.sequence >= firstNeededBlock)
      .map((segment) =>
        segment.writer ? segment : { ref: { ...segment.ref, nodes: filterRanges(segment.ref.nodes, isOthers) } },
      )
      .filter(({ ref }) => ref.nodes.length > 0);
  }
}
