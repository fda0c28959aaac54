import type { JobStatus, PartitionStatus } from '../coordinator/job.ts';
import type { Plan } from '../plan/plan.ts';
import type { Counts } from '../plan/progress.ts';
import { END_OF_TIME, NO_TIME } from '../time.ts';

const SAMPLE_MS = 1000;
/** Rates and trends are taken over this long. */
const RECENT_MS = 15_000;
const KEPT_MS = 600_000;
const KEPT_ERRORS = 10;

/** A moment of the charts. */
export interface Point {
  atMs: number;
  rowsPerSecond: number;
  /** How far the watermark trails the clock. */
  lagMs?: number;
  unread?: number;
}

interface Sample {
  atMs: number;
  counts: Counts;
  done?: number;
  unread?: number;
}

/** What has changed lately, per second. */
export interface Rates {
  rowsIn(node: string): number;
  rowsOut(node: string): number;
  /** In the sources' own units, which are bytes or records. */
  done: number;
  unread: number;
}

export const partitionsOf = ({ sources }: JobStatus): PartitionStatus[] => sources.flatMap((each) => each.partitions);

/** Undefined if no partition knows it. */
export function sumOf(partitions: PartitionStatus[], field: 'done' | 'left'): number | undefined {
  if (partitions.every((partition) => partition[field] === undefined)) return undefined;
  return partitions.reduce((sum, partition) => sum + (partition[field] ?? 0), 0);
}

/** What a status forgets: how its figures have moved, and the errors that the job has recovered from. */
export class History {
  points: Point[] = [];
  errors: { atMs: number; message: string }[] = [];
  private samples: Sample[] = [];
  private attempt = 0;
  private error: string | undefined;

  record(plan: Plan, status: JobStatus, nowMs: number): void {
    const { error, counts, watermark } = status;
    if (error !== undefined && error !== this.error)
      this.errors = [...this.errors, { atMs: nowMs, message: error }].slice(-KEPT_ERRORS);
    this.error = error;
    // Counts fall back to the checkpoint's with each attempt.
    if (status.attempt !== this.attempt || status.phase !== 'Running') this.samples = [];
    this.attempt = status.attempt;
    const last = this.samples.at(-1);
    if (status.phase !== 'Running' || (last && nowMs - last.atMs < SAMPLE_MS)) return;
    const partitions = partitionsOf(status);
    const sample = { atMs: nowMs, counts, done: sumOf(partitions, 'done'), unread: sumOf(partitions, 'left') };
    this.samples = [...this.samples.filter(({ atMs }) => nowMs - atMs <= RECENT_MS), sample];
    if (this.samples.length < 2) return;
    const rates = ratesBetween(this.samples.slice(-5)[0], sample);
    const point = {
      atMs: nowMs,
      rowsPerSecond: plan.sources.reduce((sum, { name }) => sum + rates.rowsIn(name), 0),
      lagMs: watermark > NO_TIME && watermark < END_OF_TIME ? Math.max(0, nowMs - watermark) : undefined,
      unread: sample.unread,
    };
    this.points = [...this.points.filter(({ atMs }) => nowMs - atMs < KEPT_MS), point];
  }

  /** Undefined until the job has run for a moment. */
  get rates(): Rates | undefined {
    const { samples } = this;
    return samples.length < 2 ? undefined : ratesBetween(samples[0], samples[samples.length - 1]);
  }
}

function ratesBetween(from: Sample, to: Sample): Rates {
  const perSecond = (before: number, after: number): number => (1000 * (after - before)) / (to.atMs - from.atMs);
  const rows = (field: 'rowsIn' | 'rowsOut') => (node: string) =>
    Math.max(0, perSecond(from.counts[node]?.[field] ?? 0, to.counts[node]?.[field] ?? 0));
  return {
    rowsIn: rows('rowsIn'),
    rowsOut: rows('rowsOut'),
    done: perSecond(from.done ?? to.done ?? 0, to.done ?? 0),
    unread: perSecond(from.unread ?? to.unread ?? 0, to.unread ?? 0),
  };
}
