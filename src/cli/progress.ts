import { formatDuration } from '../api/duration.ts';
import type { JobStatus } from '../coordinator/job.ts';
import type { Plan } from '../plan/plan.ts';
import type { NodeCounts } from '../plan/progress.ts';
import { sinkKey } from '../plan/streams.ts';
import { formatCount, formatWatermark } from '../units.ts';

const TERMINAL_PERIOD_MS = 500;
const LOG_PERIOD_MS = 2000;
const SLOWEST_LOG_PERIOD_MS = 60_000;

function total(status: JobStatus, names: string[], count: keyof NodeCounts): number {
  return names.reduce((sum, name) => sum + (status.counts[name]?.[count] ?? 0), 0);
}

const rowsRead = (plan: Plan, status: JobStatus): number =>
  total(
    status,
    plan.sources.map((source) => source.name),
    'rowsIn',
  );

/** What `weir run` writes to stderr: a line that a terminal keeps up to date, and that a log gets now and then. */
export class Progress {
  private readonly plan: Plan;
  private readonly inPlace: boolean;
  private periodMs: number;
  private shown = false;
  private last = { at: performance.now(), rows: Number.NaN };
  private first: { at: number; share: number } | undefined;

  constructor(plan: Plan) {
    this.plan = plan;
    // A line that is rewritten would run into results on the same screen.
    this.inPlace =
      process.stderr.isTTY === true && !(process.stdout.isTTY && plan.sinks.some((sink) => sink.spec.stdout));
    this.periodMs = this.inPlace ? TERMINAL_PERIOD_MS : LOG_PERIOD_MS / 2;
  }

  say(line: string): void {
    process.stderr.write(`${this.shown ? '\r\x1b[K' : ''}${line}\n`);
    this.shown = false;
  }

  update(status: JobStatus): void {
    const now = performance.now();
    if (status.phase !== 'Running' || Object.keys(status.counts).length === 0) return;
    const rows = rowsRead(this.plan, status);
    const share = this.shareDone(status);
    if (Number.isNaN(this.last.rows)) this.last = { at: now, rows };
    if (share !== undefined) this.first ??= { at: now, share };
    if (now - this.last.at < this.periodMs) return;
    const parts = [
      `${formatCount(rows)} rows`,
      `${formatCount(Math.max(0, (1000 * (rows - this.last.rows)) / (now - this.last.at)))}/s`,
    ];
    if (share !== undefined && this.first && share > this.first.share) {
      const leftMs = ((now - this.first.at) * (1 - share)) / (share - this.first.share);
      parts.push(`${Math.floor(100 * share)}%`, `${formatDuration(1000 * Math.ceil(leftMs / 1000))} left`);
    }
    const line = [...parts, `watermark ${formatWatermark(status.watermark)}`].join('  ');
    this.last = { at: now, rows };
    if (this.inPlace) {
      process.stderr.write(`\r\x1b[K${line.slice(0, (process.stderr.columns || 80) - 1)}`);
      this.shown = true;
    } else {
      this.say(line);
      this.periodMs = Math.min(SLOWEST_LOG_PERIOD_MS, this.periodMs + LOG_PERIOD_MS / 2);
    }
  }

  /** Counts are those of the job's whole life. */
  summarize(headline: string, status: JobStatus): void {
    const { sources, steps, sinks } = this.plan;
    const nodes = [...sources, ...steps].map((node) => node.name);
    const dropped = (count: 'late' | 'bad'): string => {
      const where = nodes.filter((name) => total(status, [name], count) > 0);
      return `${formatCount(total(status, nodes, count))} ${count}${where.length > 0 ? ` (in ${where.join(', ')})` : ''}`;
    };
    this.say(
      `${headline}: ${formatCount(rowsRead(this.plan, status))} rows read, ${dropped('late')}, ${dropped('bad')}`,
    );
    for (const { name, spec } of sinks) {
      this.say(
        `  ${name}: ${formatCount(total(status, [sinkKey(name)], 'rowsIn'))} rows${spec.files ? ` in ${spec.files.path}` : ''}`,
      );
    }
  }

  private shareDone({ sources }: JobStatus): number | undefined {
    if (!this.plan.sources.every((source) => source.bounded)) return undefined;
    const shares = sources.map(({ partitions }) => {
      const done = partitions.reduce((sum, partition) => sum + (partition.done ?? 0), 0);
      const left = partitions.reduce((sum, partition) => sum + (partition.left ?? 0), 0);
      return done + left === 0 ? 0 : done / (done + left);
    });
    return Math.min(...shares);
  }
}
