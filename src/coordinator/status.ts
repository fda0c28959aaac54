import type { Plan, SourcePlan } from '../plan/plan.ts';
import { type Partition, sumCounts } from '../plan/progress.ts';
import type { Manifest } from '../storage/checkpoints/manifest.ts';
import { END_OF_TIME, NO_TIME } from '../time.ts';
import type { Attempt } from './attempt.ts';
import type { JobStatus, PartitionStatus, WorkerStatus } from './job.ts';

export type Progress = Pick<JobStatus, 'watermark' | 'laggard' | 'sources' | 'counts' | 'pinned'>;

const REASONS: Partial<Record<PartitionStatus['state'], string>> = {
  reading: 'it has unread rows',
  paused: 'it is waiting for a slower source',
  'caught-up': 'it has no newer rows, and has not yet been silent for idleTimeout',
  unreachable: 'the only worker that can read it is away',
};

/** How far the job has come, from the checkpoint that an attempt began with and its workers' latest reports. */
export function progressOf(plan: Plan, attempt: Attempt | undefined): Progress {
  const sources = plan.sources.map((source, index) => ({
    name: source.name,
    watermark: attempt ? sourceWatermark(attempt, source, index) : NO_TIME,
    partitions: (attempt?.layout.partitions ?? [])
      .filter((partition) => partition.source === source.name)
      .map((partition) => attempt?.partitionStatuses.get(partition.id) ?? restoredStatus(partition, source)),
  }));
  const counts = attempt
    ? [attempt.layout.restoredCounts, ...[...attempt.reports.values()].map((report) => report.counts)]
    : [];
  return {
    watermark: Math.min(...sources.map((source) => source.watermark)),
    laggard: laggardOf(sources.filter((_, index) => plan.sources[index].eventTime)),
    sources,
    counts: attempt?.finalCounts ?? sumCounts(counts),
    pinned: pinnedWorkers(attempt?.layout.partitions ?? []),
  };
}

/** A job that stands still at a checkpoint. */
export function statusAt(plan: Plan, { attempt, watermarks, partitions, counts }: Manifest): JobStatus {
  const sources = plan.sources.map((source) => ({
    name: source.name,
    watermark: Object.hasOwn(watermarks, source.name) ? watermarks[source.name] : NO_TIME,
    partitions: partitions.filter((each) => each.source === source.name).map((each) => restoredStatus(each, source)),
  }));
  const watermark = Math.min(...sources.map((source) => source.watermark));
  const none = { workers: [], pinned: [], checkpoints: [], warnings: [] };
  return { phase: 'Stopped', attempt, restarts: 0, watermark, sources, counts, ...none };
}

function pinnedWorkers(partitions: Partition[]): JobStatus['pinned'] {
  const drained = new Map<number, boolean>();
  for (const { pinnedTo, cursor } of partitions) {
    if (pinnedTo !== undefined) drained.set(pinnedTo, cursor.finished && drained.get(pinnedTo) !== false);
  }
  return [...drained].map(([worker, drained]) => ({ worker, drained }));
}

export function workerStatus(ordinal: number, inUse: Attempt | undefined): WorkerStatus {
  const { busy = 0, backpressured = 0, stateBytes = 0, spilledBytes = 0 } = inUse?.reports.get(ordinal) ?? {};
  const virtualNodes = inUse?.layout.owners.filter((owner) => owner === ordinal).length ?? 0;
  return { ordinal, inUse: inUse !== undefined, virtualNodes, busy, backpressured, stateBytes, spilledBytes };
}

function sourceWatermark({ layout, reports }: Attempt, source: SourcePlan, index: number): number {
  const restored = Object.hasOwn(layout.restoredWatermarks, source.name)
    ? layout.restoredWatermarks[source.name]
    : NO_TIME;
  return Math.min(END_OF_TIME, ...layout.workers.map((worker) => reports.get(worker)?.watermarks[index] ?? restored));
}

function restoredStatus({ name, worker, cursor, size }: Partition, source: SourcePlan): PartitionStatus {
  const watermark = cursor.maxTime - (source.eventTime?.maxOutOfOrdernessMs ?? 0);
  if (cursor.finished) return { name, worker, state: 'finished', watermark, done: size, left: 0 };
  return { name, worker, state: 'reading', watermark, left: cursor.position === undefined ? size : undefined };
}

function laggardOf(sources: JobStatus['sources']): JobStatus['laggard'] {
  let laggard: JobStatus['laggard'];
  let least = END_OF_TIME;
  for (const source of sources) {
    for (const { name, state, watermark } of source.partitions) {
      const reason = REASONS[state];
      if (reason === undefined || watermark >= least) continue;
      least = watermark;
      laggard = { source: source.name, partition: name, reason };
    }
  }
  return laggard;
}
