// A job as `weir status` and the job page show it. It is plain JSON, and is what `weir status --json` prints.
import type { Answer, StepStatus } from '../api/status.ts';
import type { CheckpointSummary, JobStatus, PartitionStatus, WorkerStatus } from '../coordinator/job.ts';
import { describeSource, describeStep } from '../plan/describe.ts';
import type { Plan } from '../plan/plan.ts';
import { noCounts } from '../plan/progress.ts';
import { inputsOf, sinkKey } from '../plan/streams.ts';
import { formatWatermark } from '../units.ts';
import { dropped, keepingUp, output } from './answers.ts';
import { History } from './history.ts';

const MOST_PARTITIONS = 50;
const ENDED = ['Stopped', 'Failed'];
const LONGEST_MESSAGE = 4000;

export const QUESTIONS = { keepingUp: 'Keeping up', output: 'Output', dropped: 'Dropped' };

export interface PartitionView extends Pick<PartitionStatus, 'name' | 'worker'> {
  state: PartitionStatus['state'] | 'stopped';
  source: string;
  watermark: string;
  unread?: { count: number; unit: 'bytes' | 'records' };
  /** It is the one that holds the watermark back. */
  laggard: boolean;
}

export interface JobView {
  name: string;
  phase: string;
  /** When the figures were taken. */
  asOf?: string;
  answers: Record<keyof typeof QUESTIONS, Answer>;
  watermark?: string;
  steps: StepStatus[];
  /** The slowest first, and then the finished. */
  partitions: PartitionView[];
  partitionCount: number;
  workers: WorkerStatus[];
  /** The newest first. */
  checkpoints: (Pick<CheckpointSummary, 'id' | 'committedAtMs' | 'totalBytes'> & Partial<CheckpointSummary>)[];
  /** The newest first. */
  errors: { atMs: number; message: string }[];
  warnings: string[];
}

export interface JobFacts {
  name: string;
  phase: string;
  /** What is wrong, if something is. */
  problem?: string;
  plan?: Plan;
  status?: JobStatus;
  history?: History;
  /** The last known counts, for a job without a coordinator. */
  steps?: StepStatus[];
  nowMs: number;
}

export function viewOf(facts: JobFacts): JobView {
  const { name, phase, plan, status, nowMs, history = new History() } = facts;
  const counted = status && Object.keys(status.counts).length > 0;
  const steps = plan && (counted || !facts.steps) ? stepsOf(plan, status, history) : (facts.steps ?? []);
  const partitions = plan && status ? partitionViews(plan, status) : [];
  const known = { ...facts, steps, rates: history.rates };
  const short = ({ level, text }: Answer): Answer => ({ level, text: text.slice(0, LONGEST_MESSAGE) });
  return {
    name,
    phase,
    asOf: new Date(nowMs).toISOString(),
    answers: { keepingUp: short(keepingUp(known)), output: short(output(known)), dropped: short(dropped(known)) },
    watermark: status && formatWatermark(status.watermark),
    steps,
    partitions: partitions.slice(0, MOST_PARTITIONS),
    partitionCount: partitions.length,
    workers: status?.workers ?? [],
    checkpoints: status?.checkpoints.toReversed() ?? [],
    errors: history.errors.toReversed(),
    warnings: status?.warnings ?? [],
  };
}

function stepsOf(plan: Plan, status: JobStatus | undefined, { rates }: History): StepStatus[] {
  const node = (kind: StepStatus['kind'], name: string, description: string, from: string[]): StepStatus => {
    const key = kind === 'sink' ? sinkKey(name) : name;
    const counts = status && Object.hasOwn(status.counts, key) ? status.counts[key] : noCounts();
    const rowsPerSecond = rates && Number(rates.rowsOut(key).toPrecision(3));
    return { name, kind, description, from, ...counts, rowsPerSecond };
  };
  return [
    ...plan.sources.map((source) => node('source', source.name, describeSource(source), [])),
    ...plan.steps.map((step) =>
      node(
        'step',
        step.name,
        describeStep(step),
        inputsOf(step).map((input) => input.name),
      ),
    ),
    ...plan.sinks.map(({ name, spec, input }) => {
      const connector = (['files', 'kafka', 'postgres', 'stdout'] as const).find((kind) => spec[kind]);
      return node('sink', name, String(connector), [input.name]);
    }),
  ];
}

function partitionViews(plan: Plan, { phase, sources, laggard }: JobStatus): PartitionView[] {
  const rank = ({ source, name, state }: PartitionStatus & { source: string }): number =>
    laggard?.source === source && laggard.partition === name ? 0 : state === 'finished' ? 2 : 1;
  const inBytes = new Set(plan.sources.filter(({ spec }) => spec.files || spec.http).map(({ name }) => name));
  return sources
    .flatMap((source) => source.partitions.map((partition) => ({ ...partition, source: source.name })))
    .sort((a, b) => rank(a) - rank(b) || a.watermark - b.watermark)
    .map((partition) => {
      const { source, name, worker, watermark, left } = partition;
      const state = partition.state === 'finished' || !ENDED.includes(phase) ? partition.state : 'stopped';
      const unit = inBytes.has(source) ? 'bytes' : 'records';
      const unread = left === undefined ? undefined : ({ count: left, unit } as const);
      return {
        source,
        name,
        worker,
        state,
        watermark: formatWatermark(watermark),
        unread,
        laggard: rank(partition) === 0,
      };
    });
}
