import type { SourcePlan } from '../../plan/plan.ts';
import { END_OF_TIME, NO_TIME } from '../../time.ts';

/** What one worker tells the others about its partitions of a source. */
export interface SourceSummary {
  /** The partitions that are neither idle nor finished, and the least of their watermarks. */
  active: number;
  least: number;
  idle: number;
  /** Over all of its partitions. */
  greatest: number;
}

/**
 * One worker's watermark for a source. It is a promise: every later row of this worker is judged by at least this.
 * A worker on which a partition may wake or appear keeps its promise at the watermark of the whole source, which it
 * works out from the others' summaries. Such a partition can then start at once with that as its floor, since no
 * receiver's watermark is ever above any worker's promise.
 */
export class SourceWatermark {
  promised: number;
  readonly summaries = new Map<number, SourceSummary>();
  private readonly plan: SourcePlan;
  private readonly self: number;
  private idleSince: { at: number; watermark: number } | undefined;

  constructor(plan: SourcePlan, self: number, restored: number) {
    this.plan = plan;
    this.self = self;
    this.promised = restored;
  }

  update(now: number): number {
    this.promised = Math.max(this.promised, this.candidate(now));
    return this.promised;
  }

  /** The least watermark of any worker's active partitions. */
  get slowest(): number {
    let least = END_OF_TIME;
    for (const summary of this.summaries.values()) least = Math.min(least, summary.least);
    return least;
  }

  /** The greatest event time of the whole source, once it has ended on every worker. Until then, Infinity. */
  get lastTime(): number {
    let greatest = this.plan.bounded ? NO_TIME : Number.POSITIVE_INFINITY;
    for (const summary of this.summaries.values())
      greatest = Math.max(greatest, summary.active + summary.idle > 0 ? Number.POSITIVE_INFINITY : summary.greatest);
    return greatest + (this.plan.eventTime?.maxOutOfOrdernessMs ?? 0);
  }

  /** This worker's part of a limit on the whole source. It is never zero, so that idle partitions can wake. */
  get share(): number {
    const own = Math.max(1, this.own.active);
    let others = 0;
    for (const [worker, summary] of this.summaries) if (worker !== this.self) others += summary.active;
    return own / (own + others);
  }

  get own(): SourceSummary {
    return this.summaries.get(this.self) as SourceSummary;
  }

  private candidate(now: number): number {
    const { own, slowest } = this;
    const { bounded, eventTime } = this.plan;
    if (!eventTime) return bounded && own.active + own.idle === 0 ? END_OF_TIME : now;
    if (bounded && own.idle === 0) return own.least;
    if (slowest < END_OF_TIME) {
      this.idleSince = undefined;
      return slowest;
    }
    let greatest = NO_TIME;
    for (const summary of this.summaries.values()) greatest = Math.max(greatest, summary.greatest);
    if (!eventTime.advanceWhenIdle) return greatest;
    this.idleSince ??= { at: now, watermark: Math.max(greatest, this.promised) };
    return Math.max(greatest, this.idleSince.watermark + (now - this.idleSince.at));
  }
}
