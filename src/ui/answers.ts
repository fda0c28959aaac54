// The three things that someone on call asks of a job, answered from its figures.
import { formatDuration } from '../api/duration.ts';
import type { Answer, StepStatus } from '../api/status.ts';
import type { JobStatus } from '../coordinator/job.ts';
import type { Plan } from '../plan/plan.ts';
import { isAwaited, isKeyed } from '../plan/streams.ts';
import { formatCount, formatPercent, formatRate, formatRoughly, formatWatermark } from '../units.ts';
import { partitionsOf, type Rates, sumOf } from './history.ts';
import type { JobFacts } from './view.ts';

/** Unread input that takes less than this to read is no backlog. */
const TOLERATED_BACKLOG_SECONDS = 5;
export const BACKPRESSURED = 0.5;
const SATURATED = 0.9;

type Known = JobFacts & { steps: StepStatus[]; rates?: Rates };

const ok = (text: string): Answer => ({ level: 'ok', text });
const info = (text: string): Answer => ({ level: 'info', text });
const warning = (text: string): Answer => ({ level: 'warning', text });
const rows = (count: number, kind = ''): string => `${formatCount(count)} ${kind}${count === 1 ? 'row' : 'rows'}`;

const AT_REST: Record<string, Answer> = {
  Completed: ok('It has read all of its input.'),
  Suspended: info('It is suspended, and reads nothing.'),
  Stopped: info('It is not running. weir run resumes it.'),
  NotStarted: info('It has not been run. weir run starts it.'),
};

export function keepingUp({ phase, problem, plan, status, rates }: Known): Answer {
  if (phase === 'Failed') return { level: 'error', text: `No, it has failed: ${problem}` };
  if (phase !== 'Running' || !plan || !status) {
    const text = `Not now: it is ${phase.toLowerCase()}`;
    if (problem === undefined) return AT_REST[phase] ?? info(`${text}.`);
    return warning(`${text}: ${problem}`);
  }
  const pace = rates ? paceOf(plan, status, rates) : info('It has only just started.');
  return problem === undefined ? pace : warning(`${pace.text} But: ${problem}`);
}

function paceOf(plan: Plan, status: JobStatus, rates: Rates): Answer {
  const partitions = partitionsOf(status);
  const most = (field: 'busy' | 'backpressured'): number => Math.max(0, ...status.workers.map((each) => each[field]));
  const rate = `${formatRate(plan.sources.reduce((sum, { name }) => sum + rates.rowsIn(name), 0))} rows/s`;
  const [done = 0, unread] = [sumOf(partitions, 'done'), sumOf(partitions, 'left')];
  const limited = plan.sources.find(({ name, spec }) => spec.rateLimit && rates.rowsIn(name) > 0.8 * spec.rateLimit);
  const saturated = most('busy') > SATURATED;
  let limit = saturated ? ` A worker is ${formatPercent(most('busy'))} busy, so more replicas may help.` : '';
  if (limited) limit = ` The rateLimit of ${limited.name} sets the pace.`;
  const timeLeft = (perSecond: number): string =>
    unread && perSecond > 0 ? `, with about ${formatRoughly((1000 * unread) / perSecond)} left` : '';

  const away = partitions.find(({ state }) => state === 'unreachable');
  if (away) return warning(`No: the only worker that can read ${away.name} is away.`);
  if (most('backpressured') > BACKPRESSURED) {
    const share = formatPercent(most('backpressured'));
    return warning(`No: at ${rate}, a worker waits ${share} of the time for a sink, the store or another worker.`);
  }
  if (plan.sources.every(({ bounded }) => bounded)) {
    const share = unread ? `${formatPercent(done / (done + unread))} of its input` : 'its input';
    return ok(`It ${unread ? 'has read' : 'reads'} ${share} at ${rate}${timeLeft(rates.done)}.${limit}`);
  }
  if (partitions.every(({ state }) => state !== 'reading' && state !== 'paused'))
    return ok(`Yes: it is caught up, at ${rate}.`);
  if (unread === undefined) return saturated ? warning(`Barely, at ${rate}.${limit}`) : ok(`Yes, at ${rate}.${limit}`);
  if (unread <= TOLERATED_BACKLOG_SECONDS * rates.done) return ok(`Yes, at ${rate}.`);
  if (rates.unread < 0) return info(`It is catching up at ${rate}${timeLeft(-rates.unread)}.${limit}`);
  return warning(`No: at ${rate}, its unread input ${rates.unread > 0 ? 'grows' : 'does not shrink'}.${limit}`);
}

export function output(known: Known): Answer {
  const { phase, plan, status, steps, nowMs } = known;
  const sinks = steps.filter(({ kind }) => kind === 'sink');
  if (!plan || sinks.length === 0 || phase === 'NotStarted') return info('None yet.');
  // A sink for late or bad rows is empty when all is well.
  const main = sinks.filter(({ from }) => !from[0].includes('.'));
  const answers = (main.length > 0 ? main : sinks).map((sink): Answer => {
    const never = dryNode(sink, steps, (node) => node.rowsOut);
    if (never) return warning(`${sink.name} has had no rows: ${whyDry(never, known, plan)}.`);
    const lately = phase === 'Running' && dryNode(sink, steps, (node) => node.rowsPerSecond ?? 1);
    if (lately)
      return info(`${sink.name} has had ${rows(sink.rowsIn)}, but none lately: ${whyDry(lately, known, plan)}.`);
    const written = `${sink.name} has had ${rows(sink.rowsIn)}`;
    if (phase !== 'Running' || sink.description === 'stdout') return ok(`${written}.`);
    const { intervalMs, timeoutMs } = plan.checkpoints;
    const last = status?.checkpoints.at(-1);
    const shown = `${written}, which show at ${last ? 'each' : 'the next'} checkpoint (every ${formatDuration(intervalMs)})`;
    const overdue = last && nowMs - last.committedAtMs > 2 * intervalMs + timeoutMs / 2;
    return overdue ? warning(`${shown}, and the next is overdue.`) : ok(`${shown}.`);
  });
  const level = (['warning', 'info'] as const).find((each) => answers.some((answer) => answer.level === each)) ?? 'ok';
  return { level, text: answers.map(({ text }) => text).join('\n') };
}

/** If no rows reach the node: the furthest one upstream from which none come. */
function dryNode(node: StepStatus, steps: StepStatus[], flow: (node: StepStatus) => number): StepStatus | undefined {
  if (flow(node) > 0) return undefined;
  const input = steps.find((each) => each.kind !== 'sink' && node.from.includes(each.name) && flow(each) === 0);
  return (input && dryNode(input, steps, flow)) ?? node;
}

function whyDry(node: StepStatus, { phase, status }: Known, plan: Plan): string {
  const { name, rowsIn, late, bad } = node;
  if (rowsIn > 0 && late + bad >= rowsIn) return `every row of ${name} was ${late > bad ? 'late' : 'bad'}`;
  if (node.kind === 'source') {
    const source = status?.sources.find((each) => each.name === name);
    if (phase === 'Running' && source?.partitions.length === 0) return `${name} has found no file or partition to read`;
    if (rowsIn === 0) return `${name} has read none`;
    return `${name} has no new rows${status && isAwaited(plan, name) ? `, and the last ones wait for ${heldAt(status)}` : ''}`;
  }
  if (rowsIn === 0) return `${node.from.join(' and ')} has had none`;
  const step = plan.steps.find((each) => each.name === name);
  if (!step || !isKeyed(step) || phase === 'Completed') return `${name} lets none through`;
  if (step.output.window === 'global') return `${name} gives its results when the input ends`;
  const waits = step.kind === 'code' ? 'has returned none up to' : 'waits for';
  return `${name} ${waits} ${status ? heldAt(status) : 'the watermark'}`;
}

function heldAt(status: JobStatus): string {
  const { watermark, laggard } = status;
  const at = `the watermark (${formatWatermark(watermark)})`;
  if (laggard) return `${at}, which ${laggard.source}/${laggard.partition} holds back: ${laggard.reason}`;
  if (!partitionsOf(status).some(({ state }) => state === 'idle')) return at;
  return `${at}; every partition is idle, so it moves only with new rows or with eventTime.advanceWhenIdle`;
}

export function dropped({ steps }: Known): Answer {
  const losses = steps.flatMap((node) =>
    (['late', 'bad'] as const).flatMap((kind) => {
      if (node[kind] === 0) return [];
      const stream = `${node.name}.${kind === 'late' ? 'late' : 'rejected'}`;
      const readers = steps.filter(({ from }) => from.includes(stream)).map(({ name }) => name);
      const fate = readers.length > 0 ? `sent to ${readers.join(' and ')}` : `lost, since nothing reads ${stream}`;
      return [{ kept: readers.length > 0, text: `${rows(node[kind], `${kind} `)} in ${node.name}, ${fate}.` }];
    }),
  );
  if (losses.length === 0) return ok('No row was late or bad.');
  return (losses.every(({ kept }) => kept) ? info : warning)(losses.map(({ text }) => text).join('\n'));
}
