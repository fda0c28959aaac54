// Latency, start-up and an idle worker's size.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { keyed, keyedSource } from './inputs.ts';
import { withLiveJob } from './live-job.ts';
import { alternate, residentBytes, scratch, WEIR, writeJob } from './measure.ts';
import { megabytes, millions, percent, target, targetsHead } from './report.ts';

/** V8 goes on compiling for about this long. */
const WARM_UP_MS = 15_000;
const MEASURED_MS = 60_000;

/** The time for which a virtual machine's cores were ready, and its host ran something else. */
const stolenMs = (): number => 10 * Number(readFileSync('/proc/stat', 'utf8').split(/ +/)[8]);

/**
 * The generator makes each row at the moment that its event time names. The row that closes a window is thus made at the
 * window's end, and the latency is how much later the result is read from the pipe.
 */
async function latencies(): Promise<{ sorted: number[]; rowsPerSecond: number; stolen: number }> {
  const steps = [
    { window: { tumbling: { size: '50ms' }, groupBy: ['auction % 8 AS lane'], aggregate: ['count(*) AS bids'] } },
  ];
  const jobOn = (generator: object): object => ({
    sources: [{ name: 'bids', generator }],
    steps,
    sinks: [{ name: 'out', stdout: {} }],
  });
  const count = 10_000_000;
  const [empty, full] = await alternate(
    [10, count].map((rows) => jobOn({ count: rows, eventsPerSecond: 1_000_000 })),
    1,
  );
  const rowsPerSecond = count / (full.wallSeconds - empty.wallSeconds) / 2;

  const folder = writeJob('latency', jobOn({ eventsPerSecond: Math.round(rowsPerSecond / 0.92) }));
  const child = spawn(WEIR[0], [WEIR[1], 'run', 'job.yaml'], { cwd: folder, stdio: ['ignore', 'pipe', 'ignore'] });
  const measuredFrom = Date.now() + WARM_UP_MS;
  const samples: number[] = [];
  createInterface(child.stdout).on('line', (line) => {
    const end = Date.parse(JSON.parse(line).window_end);
    if (end > measuredFrom) samples.push(Date.now() - end);
  });
  await setTimeout(WARM_UP_MS);
  const stolenBefore = stolenMs();
  await setTimeout(MEASURED_MS);
  const stolen = (stolenMs() - stolenBefore) / MEASURED_MS / cpus().length;
  const sorted = samples.toSorted((a, b) => a - b);
  child.kill('SIGINT');
  await once(child, 'exit');
  return { sorted, rowsPerSecond, stolen };
}

export async function measureResponse(): Promise<void> {
  targetsHead();
  const { sorted, rowsPerSecond, stolen } = await latencies();
  const [p50, p99] = [0.5, 0.99].map((share) => sorted[Math.floor(share * sorted.length)]);
  target(
    `Closing row to \`stdout\` at half load (${millions(rowsPerSecond)} rows/s)`,
    `p50 ${p50} ms, p99 ${p99} ms, with ${percent(stolen)} of the cores stolen`,
    'p99 under 20 ms',
    p99 < 20,
  );

  const folder = await keyed('unique', 10, 'i');
  const steps = [{ window: { tumbling: { size: '1m' }, groupBy: ['k'], aggregate: ['count(*) AS n'] } }];
  const [{ wallSeconds }] = await alternate([{ replicas: 1, sources: [keyedSource(folder)], steps }], 5);
  target('`weir run` on ten rows, start to exit', `${wallSeconds.toFixed(2)} s`, 'under 1 s', wallSeconds < 1);

  const idle = { sources: [keyedSource(folder, { files: { path: folder, follow: true } })], steps };
  const bytes = await withLiveJob(scratch('live'), idle, async (job) => {
    await job.until((status) => status.checkpoints.length > 0);
    return Math.max(...job.workerPids().map((pid) => residentBytes([pid])));
  });
  target('An idle worker, resident', megabytes(bytes), 'under 100 MB', bytes < 100e6);
}
