// State of five times its budget, through a checkpoint, a rescale and a restore; and what the budget costs when state fits.
import { join } from 'node:path';
import type { JobStatus } from '../src/coordinator/job.ts';
import { OVERHEAD_BYTES } from '../src/worker/state-budget.ts';
import { keyed, keyedSource, query } from './inputs.ts';
import { withLiveJob } from './live-job.ts';
import { residentBytes, runWeir, scratch } from './measure.ts';
import { profileEngines } from './profile.ts';
import { megabytes, percent, tableRow, target, targetsHead, times } from './report.ts';

const BUDGET_BYTES = 64 << 20;
const PAGING = /paged-operator|budget|footprint|step-pages/;

const TOTALS = `export default function (row, { state, timers }) {
  const { n, total } = state.get('totals') ?? { n: 0, total: 0 };
  state.put('totals', { n: n + 1, total: total + row.v });
  timers.set('end', row.ts + 86400000);
}
export function onTimer(timer, { key, state }) {
  return { ...key, ...state.get('totals') };
}`;

const JOBS = {
  sessions: {
    keys: 3_000_000,
    step: { window: { session: { gap: '1d' }, groupBy: ['k'], aggregate: ['count(*) AS n', 'sum(v) AS total'] } },
  },
  code: {
    keys: 1_000_000,
    step: {
      code: {
        inline: TOTALS,
        keyBy: ['k'],
        columns: [
          { name: 'k', type: 'string' },
          { name: 'n', type: 'int' },
          { name: 'total', type: 'int' },
        ],
      },
    },
  },
};

async function checkResults(input: string, folder: string): Promise<void> {
  const digest = (rows: string): Promise<unknown> =>
    query(`SELECT count(*), sum(hash(k, n::BIGINT, total::BIGINT)) FROM ${rows}`);
  const expected = await digest(`(SELECT k, count(*) AS n, sum(v) AS total FROM read_json('${input}/*') GROUP BY k)`);
  if (String(await digest(`read_json('${join(folder, 'out')}/*.ndjson')`)) !== String(expected))
    throw new Error("the results are not DuckDB's");
}

/** Runs on one worker, then on two, and loses one. Returns the largest that any worker grew, and the job's state. */
async function disrupted(
  spec: object,
  rows: number,
  folder: string,
): Promise<{ peakBytes: number; stateBytes: number }> {
  const peaks = { peakBytes: 0, stateBytes: 0 };
  await withLiveJob(folder, spec, async ({ until, rescale, workerPids }) => {
    const watching = (test: (status: JobStatus) => unknown): Promise<JobStatus> =>
      until((status) => {
        peaks.peakBytes = Math.max(peaks.peakBytes, ...workerPids().map((pid) => residentBytes([pid])));
        peaks.stateBytes = Math.max(
          peaks.stateBytes,
          ...status.workers.map((worker) => worker.stateBytes + worker.spilledBytes),
        );
        return test(status);
      });
    await watching((status) => status.counts.rows?.rowsIn > 0.4 * rows && status.checkpoints.length > 0);
    rescale(2);
    await watching((status) => status.lastRestart?.cause === 'rescale');
    process.kill(workerPids()[0], 'SIGKILL');
    await watching((status) => status.lastRestart?.cause === 'failure');
    rescale(1);
    await watching((status) => status.phase === 'Completed');
  });
  return peaks;
}

export async function measureSpill(): Promise<void> {
  targetsHead();
  for (const [name, { keys, step }] of Object.entries(JOBS)) {
    const rows = 3 * keys;
    const input = await keyed(`shuffled-${keys}`, rows, `i * 7919 % ${keys}`);
    const jobWith = (memory: string, more = {}): object => ({
      replicas: 1,
      sources: [keyedSource(input, more)],
      steps: [step],
      state: { memory },
    });
    const budget = `${BUDGET_BYTES >> 20}Mi`;
    const [roomy, tight] = [await runWeir('roomy', jobWith('8Gi')), await runWeir('tight', jobWith(budget))];
    await checkResults(input, tight.folder);
    const slower = `${times(tight.cpuSeconds / roomy.cpuSeconds)} the CPU, ${megabytes(tight.peakBytes)} against ${megabytes(roomy.peakBytes)}`;
    tableRow(`${name}, ${keys / 1e6} million keys in no order: ${budget} against enough memory`, slower, '', '');

    const folder = scratch('live');
    const paced = { ...jobWith(budget, { rateLimit: rows / 10 }), checkpoints: { interval: '3s' } };
    const { peakBytes, stateBytes } = await disrupted(paced, rows, folder);
    await checkResults(input, folder);
    const most = BUDGET_BYTES + OVERHEAD_BYTES;
    const what = `${name}, ${megabytes(stateBytes)} of state as stored, with a rescale and a restore: largest worker`;
    target(what, megabytes(peakBytes), `${megabytes(most)} or less`, peakBytes <= most);
    if (name !== 'sessions') continue;

    const shares = [...(await profileEngines(jobWith('8Gi')))].filter(([source]) => PAGING.test(source));
    const paging = shares.reduce((sum, [, share]) => sum + share, 0);
    target(
      "State that fits: share of the engine's time in paging and accounting",
      percent(paging),
      'under 3%',
      paging < 0.03,
    );
  }
}
