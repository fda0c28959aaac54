// A job's status, as a pure function of what a pass has found.
import type { Condition, StreamJobStatus } from '../api/status.ts';
import type { JobStatus } from '../coordinator/job.ts';
import { NO_TIME } from '../time.ts';
import { digestOf, type Metadata } from './kube/objects.ts';
import { selectorText, workerSelector } from './names.ts';
import type { Problem } from './session.ts';

const MAX_MESSAGE_LENGTH = 4000;
const MOST_WARNINGS = 20;

export type JobState =
  /** No spec has been accepted, or the pass could not get as far as running one. */
  | { kind: 'pending' }
  | { kind: 'live'; live: JobStatus; stopping: boolean }
  /** The coordinator ended by itself, and another will be started. */
  | { kind: 'crashed'; message: string }
  | { kind: 'suspended' }
  | { kind: 'completed' }
  | { kind: 'failed'; message: string };

export interface Findings {
  job: Metadata;
  state: JobState;
  /** The last figures of a coordinator, also of one that has ended. */
  figures?: JobStatus;
  checkpointPath?: string;
  replicas: number;
  pods: number;
  refusal?: Problem;
  /** What kept the pass from finishing. */
  error?: Problem;
  workers?: Problem;
  /** An edit has not taken its first checkpoint yet. */
  onTrial: boolean;
}

type Verdict = Problem & { holds: boolean };
const yes = (reason: string, message: string): Verdict => ({ holds: true, reason, message });
const no = ({ reason, message }: Problem): Verdict => ({ holds: false, reason, message });
const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? '' : 's'}`;

function phaseOf(state: JobState): [StreamJobStatus['phase'], string] {
  switch (state.kind) {
    case 'pending':
      return ['Pending', 'the job has not been started'];
    case 'crashed':
      return ['Recovering', state.message];
    case 'suspended':
      return ['Suspended', 'the job is suspended'];
    case 'completed':
      return ['Completed', 'every source has ended, and all output is committed'];
    case 'failed':
      return ['Failed', state.message];
    case 'live': {
      const { phase, error, restarts, workers } = state.live;
      if (state.stopping || phase === 'Stopped' || phase === 'Completed' || phase === 'Failed')
        return ['Stopping', 'taking a last checkpoint'];
      if (phase === 'Running')
        return [phase, `running on ${count(workers.filter(({ inUse }) => inUse).length, 'worker')}`];
      if (phase === 'Rescaling') return [phase, 'moving state between workers'];
      return [
        phase,
        error ? `${error} (${count(restarts, 'failure')} since the last checkpoint)` : 'starting the workers',
      ];
    }
  }
}

function verdicts(findings: Findings, active: number): Record<string, Verdict> {
  const { state, refusal, error, workers, replicas, onTrial } = findings;
  const [phase, message] = phaseOf(state);
  const whenIn = (...phases: string[]): Verdict => ({ holds: phases.includes(phase), reason: phase, message });
  const flag = (name: string): Verdict => ({ ...whenIn(name), message: phase === name ? message : '' });
  const isLive = state.kind === 'live';
  const all = {
    Accepted: refusal ? no(refusal) : yes('Accepted', 'the spec is valid'),
    WorkersReady: workers
      ? no(workers)
      : isLive
        ? yes('Connected', `${count(replicas, 'worker')} connected`)
        : whenIn(),
    Running: whenIn('Running', 'Rescaling'),
    Suspended: flag('Suspended'),
    Completed: flag('Completed'),
    Failed: flag('Failed'),
  };
  // The first that applies says why the job is not ready.
  const obstacles: (Problem | undefined | false)[] = [
    refusal,
    error,
    isLive && state.live.error !== undefined && phase !== 'Running' && all.Running,
    workers,
    phase !== 'Running' && phase !== 'Completed' && all.Running,
    isLive &&
      active !== replicas && { reason: 'Rescaling', message: `going from ${active} to ${count(replicas, 'worker')}` },
    isLive && onTrial && { reason: 'Upgrading', message: 'the edit has not taken its first checkpoint yet' },
  ];
  const obstacle = obstacles.find(Boolean);
  return { Ready: obstacle ? no(obstacle) : yes(phase, message), ...all };
}

const isoSeconds = (ms: number): string => new Date(ms).toISOString().replace(/\.\d+Z$/, 'Z');
const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

function progressOf({
  watermark,
  laggard,
  counts,
  sources,
  checkpoints,
  warnings,
}: JobStatus): Partial<StreamJobStatus> {
  const last = checkpoints.at(-1);
  // Once the input has ended, the watermark is past every date.
  const isDate = !Number.isNaN(new Date(watermark).getTime());
  return {
    ...(watermark !== NO_TIME && { watermark: isDate ? new Date(watermark).toISOString() : undefined }),
    ...(last && { lastCheckpoint: { id: last.id, time: isoSeconds(last.committedAtMs), bytes: last.totalBytes } }),
    ...(Object.keys(counts).length > 0 && {
      rowsRead: sum(sources.map(({ name }) => counts[name]?.rowsIn ?? 0)),
      lateRows: sum(Object.values(counts).map(({ late }) => late)),
      badRows: sum(Object.values(counts).map(({ bad }) => bad)),
    }),
    laggard: laggard && `${laggard.source}/${laggard.partition}: ${laggard.reason}`.slice(0, MAX_MESSAGE_LENGTH),
    sources: sources.map(({ name, partitions }) => ({
      name,
      partitions: partitions.length,
      idle: partitions.filter(({ state }) => state === 'idle').length,
      lag: partitions.some(({ left }) => left !== undefined) ? sum(partitions.map(({ left }) => left ?? 0)) : undefined,
    })),
    warnings:
      warnings.length > 0
        ? warnings.slice(0, MOST_WARNINGS).map((text) => text.slice(0, MAX_MESSAGE_LENGTH))
        : undefined,
  };
}

/** Figures that the findings lack keep their previous values. */
export function buildStatus(findings: Findings, previous: StreamJobStatus | undefined, nowMs: number): StreamJobStatus {
  const { job, state, figures, pods } = findings;
  const observedGeneration = job.generation ?? 0;
  const activeReplicas = state.kind === 'live' ? state.live.workers.filter(({ inUse }) => inUse).length : 0;
  const conditions = Object.entries(verdicts(findings, activeReplicas)).map(([type, verdict]): Condition => {
    const status = verdict.holds ? 'True' : 'False';
    const before = previous?.conditions.find((condition) => condition.type === type && condition.status === status);
    const lastTransitionTime = before?.lastTransitionTime ?? isoSeconds(nowMs);
    return {
      type,
      status,
      reason: verdict.reason,
      message: verdict.message.slice(0, MAX_MESSAGE_LENGTH),
      observedGeneration,
      lastTransitionTime,
    };
  });
  return {
    ...previous,
    ...(figures && progressOf(figures)),
    checkpointPath: findings.checkpointPath ?? previous?.checkpointPath,
    observedGeneration,
    phase: phaseOf(state)[0],
    conditions,
    replicas: pods,
    activeReplicas,
    selector: selectorText(workerSelector(job)),
  };
}

/** How long after the last write a status is worth writing. Figures change all the time, and every write costs etcd. */
export function writeDelayMs(written: StreamJobStatus, next: StreamJobStatus): number {
  const differs = (part: (status: StreamJobStatus) => unknown): boolean =>
    digestOf(part(written)) !== digestOf(part(next));
  if (
    differs(({ watermark, laggard, rowsRead, lateRows, badRows, sources, answers, steps, lastCheckpoint, ...rest }) => [
      rest,
      !lastCheckpoint,
    ])
  )
    return 0;
  const committed = differs(({ lastCheckpoint }) => lastCheckpoint);
  if (differs(({ lastCheckpoint, ...rest }) => rest)) return committed ? 2000 : 15_000;
  return committed ? 600_000 : Number.POSITIVE_INFINITY;
}
