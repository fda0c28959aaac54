import type { AutoscaleSpec } from '../api/cluster.ts';
import { durationMs } from '../api/duration.ts';
import type { JobStatus } from '../coordinator/job.ts';

/** Utilisation within this share of the target changes nothing. */
const TOLERANCE = 0.1;
const SCALE_DOWN_PATIENCE = 3;
/** Above this share of time spent waiting for a sink or store, more workers would only wait too. */
const MOSTLY_BLOCKED = 0.5;
const MOST_SAMPLES = 600;

export interface Load {
  /** Averaged over the workers in use. */
  busy: number;
  backpressured: number;
  /** Input that has been read and that is left, in the sources' own units. */
  done: number;
  left: number;
}

export interface Decision {
  replicas: number;
  reason: string;
}

export function loadOf({ workers, sources }: JobStatus): Load {
  const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);
  const active = workers.filter((worker) => worker.inUse);
  const partitions = sources.flatMap((source) => source.partitions);
  return {
    busy: sum(active.map((worker) => worker.busy)) / active.length,
    backpressured: sum(active.map((worker) => worker.backpressured)) / active.length,
    done: sum(partitions.map((partition) => partition.done ?? 0)),
    left: sum(partitions.map((partition) => partition.left ?? 0)),
  };
}

type Sample = Load & { atMs: number };

const percent = (share: number): string => `${Math.round(share * 100)}%`;

function quantile(values: number[], share: number): number {
  return values.sort((a, b) => a - b)[Math.round((values.length - 1) * share)];
}

/**
 * Chooses one job's replicas. It cannot flap on a steady load: it adds workers only above the target plus the
 * tolerance, and removes them only if the rest would stay below the target less the tolerance.
 */
export class Autoscaler {
  private samples: Sample[] = [];
  private sampledReplicas = 0;

  /** `load` is undefined unless the job is running steadily at `replicas`. */
  decide(spec: AutoscaleSpec, replicas: number, load: Load | undefined, nowMs: number): Decision | undefined {
    if (replicas < spec.min) return { replicas: spec.min, reason: `autoscale.min is ${spec.min}` };
    if (replicas > spec.max) return { replicas: spec.max, reason: `autoscale.max is ${spec.max}` };
    if (!load || replicas !== this.sampledReplicas) this.samples = [];
    this.sampledReplicas = replicas;
    if (!load) return undefined;

    const windowMs = durationMs(spec.stabilization, 'spec.autoscale.stabilization');
    const longWindowMs = windowMs * SCALE_DOWN_PATIENCE;
    const last = this.samples.at(-1);
    if (last && nowMs - last.atMs < Math.max(1000, longWindowMs / MOST_SAMPLES)) return undefined;
    this.samples = [...(this.since(nowMs - longWindowMs) ?? this.samples), { ...load, atMs: nowMs }];
    const [recent, longer] = [this.since(nowMs - windowMs), this.since(nowMs - longWindowMs)];
    return (recent && scaleUp(spec, replicas, recent)) ?? (longer && scaleDown(spec, replicas, longer));
  }

  /** The samples that cover the time from then on, if they go back that far. */
  private since(startMs: number): Sample[] | undefined {
    const first = this.samples.findLastIndex((sample) => sample.atMs <= startMs);
    return first < 0 ? undefined : this.samples.slice(first);
  }
}

/** How much faster input arrived than it was read, as a share of what was read. */
function backlogGrowth(samples: Sample[]): number {
  const [first, last] = [samples[0], samples[samples.length - 1]];
  const growth = last.left - first.left;
  return growth > 0 ? Math.min(1, growth / Math.max(1, last.done - first.done)) : 0;
}

function scaleUp(spec: AutoscaleSpec, replicas: number, samples: Sample[]): Decision | undefined {
  // A low quantile, so that a spike is not enough, and one pause does not hide a lasting load.
  const busy = quantile(
    samples.map((sample) => sample.busy),
    0.25,
  );
  const blocked = quantile(
    samples.map((sample) => sample.backpressured),
    0.5,
  );
  const growth = backlogGrowth(samples);
  const demand = busy * (1 + growth);
  if (replicas === spec.max || blocked > MOSTLY_BLOCKED) return undefined;
  if (demand <= spec.targetUtilization * (1 + TOLERANCE)) return undefined;
  const backlog = growth > TOLERANCE ? `, and input arrives ${percent(growth)} faster than it is read` : '';
  return {
    replicas: Math.min(spec.max, replicas * 2, Math.ceil((replicas * demand) / spec.targetUtilization)),
    reason: `workers were ${percent(busy)} busy against a target of ${percent(spec.targetUtilization)}${backlog}`,
  };
}

function scaleDown(spec: AutoscaleSpec, replicas: number, samples: Sample[]): Decision | undefined {
  const busy = quantile(
    samples.map((sample) => sample.busy),
    0.9,
  );
  const fewer = Math.max(spec.min, Math.ceil((replicas * busy) / (spec.targetUtilization * (1 - TOLERANCE))));
  if (fewer >= replicas || backlogGrowth(samples) > TOLERANCE) return undefined;
  return {
    replicas: fewer,
    reason: `workers were ${percent(busy)} busy against a target of ${percent(spec.targetUtilization)}, with no growing backlog`,
  };
}
