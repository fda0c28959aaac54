// What checkpoints, rescales and failures cost when state is large.
import { appendFileSync, cpSync } from 'node:fs';
import { join } from 'node:path';
import type { JobStatus } from '../src/coordinator/job.ts';
import { awkwardBids, keyed, keyedSource } from './inputs.ts';
import { JOBS, type Job } from './jobs.ts';
import { type LiveJob, withLiveJob } from './live-job.ts';
import { alternate, MANY_ROUNDS, median, ROWS, scratch, warm } from './measure.ts';
import { megabytes, percent, target, targetsHead } from './report.ts';
import { weirSpec } from './systems.ts';

interface Holding extends LiveJob {
  /** Changes one key in a hundred, and resolves when a checkpoint that began after that has committed. */
  changeSome(): Promise<JobStatus>;
  settled: JobStatus;
}

/** A running job that holds so many keys in one open window. */
async function holding<T>(keys: number, use: (job: Holding) => Promise<T>): Promise<T> {
  const folder = scratch('live');
  cpSync(await keyed('unique', keys, 'i'), join(folder, 'in'), { recursive: true });
  const spec = {
    sources: [keyedSource('in', { files: { path: 'in', follow: true } })],
    steps: [{ window: { tumbling: { size: '1d' }, groupBy: ['k'], aggregate: ['count(*) AS n', 'sum(v) AS total'] } }],
    checkpoints: { interval: '2s' },
  };
  return withLiveJob(folder, spec, async (job) => {
    let rows = keys;
    const committed = async (): Promise<JobStatus> => {
      await job.until((status) => status.counts.rows?.rowsIn === rows);
      const readAt = Date.now();
      return job.until(({ checkpoints }) => checkpoints.some((each) => each.committedAtMs - each.durationMs > readAt));
    };
    const changeSome = (): Promise<JobStatus> => {
      const lines = Array.from(
        { length: keys / 100 },
        (_, index) => `{"ts":1767229200000,"k":"user-${100 * index + (rows % 97)}","v":1}\n`,
      );
      appendFileSync(join(folder, 'in/0.ndjson'), lines.join(''));
      rows += lines.length;
      return committed();
    };
    return use({ ...job, changeSome, settled: await committed() });
  });
}

export async function measureCheckpoints(): Promise<void> {
  targetsHead();
  await holding(ROWS / 4, async ({ settled, changeSome }) => {
    const full = settled.checkpoints.at(-1) as JobStatus['checkpoints'][number];
    const rounds = 5;
    let status = settled;
    for (let round = 0; round < rounds; round++) status = await changeSome();
    const since = status.checkpoints.filter(({ id }) => id > full.id);
    const share = since.reduce((sum, each) => sum + each.writtenBytes, 0) / rounds / full.totalBytes;
    const stoppedMs = Math.max(...since.map((each) => each.stoppedMs));
    const what = `${ROWS / 4e6} million keys, 1% changed`;
    target(
      `${what}: written, against a full ${megabytes(full.totalBytes)}`,
      percent(share),
      '3% or less',
      share <= 0.03,
    );
    target(`${what}: longest stop of an engine`, `${stoppedMs} ms`, 'under 50 ms', stoppedMs < 50);
  });
  // The plain input is read in two seconds, which leaves room for just one checkpoint.
  const folder = await awkwardBids(ROWS);
  await warm(folder);
  const spec = weirSpec(JOBS.find(({ name }) => name === 'tumbling') as Job, [folder]);
  const [rare, often] = await alternate(
    ['1h', '1s'].map((interval) => ({ ...spec, checkpoints: { interval } })),
    MANY_ROUNDS,
  );
  const cost = 1 - rare.wallSeconds / often.wallSeconds;
  target('Throughput lost to a checkpoint every second', percent(cost), 'under 10%', cost < 0.1);
}

export async function measureRescale(): Promise<void> {
  const runs = [];
  for (let run = 0; run < 3; run++) {
    runs.push(
      await holding(1_000_000, async ({ settled, until, rescale, workerPids }) => {
        const runningOn = (status: JobStatus): number =>
          status.phase === 'Running' ? status.workers.filter((worker) => worker.inUse).length : 0;
        rescale(3);
        const { lastRestart } = await until((status) => runningOn(status) === 3);
        const killedAt = performance.now();
        process.kill(workerPids()[0], 'SIGKILL');
        await until((status) => status.lastRestart?.cause === 'failure');
        const moved = (lastRestart?.readBytes as number) / (settled.checkpoints.at(-1)?.totalBytes as number);
        return { rescaleMs: lastRestart?.pauseMs as number, moved, killMs: Math.round(performance.now() - killedAt) };
      }),
    );
  }
  const [rescaleMs, moved, killMs] = (['rescaleMs', 'moved', 'killMs'] as const).map((figure) =>
    median(runs.map((run) => run[figure])),
  );
  targetsHead();
  target('1 million keys, 2 to 3 workers: pause', `${rescaleMs} ms`, 'under 1 s', rescaleMs < 1000);
  target('1 million keys, 2 to 3 workers: state moved', percent(moved), '36% or less', moved <= 0.36);
  target('1 million keys, a worker killed: pause', `${killMs} ms`, 'under 3 s', killMs < 3000);
}
