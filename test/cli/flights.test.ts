// The example's results on 3 million real flights equal DuckDB's, whatever is killed when.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { compareFlights, FLIGHTS, prepareFlights } from '../support/flights.ts';
import { seeded } from '../support/random.ts';
import { jobFolder, startWeir, until, weir, writeJob } from '../support/weir.ts';

const EXACT = { missing: 0, extra: 0 };
const random = seeded(Number(process.env.KILL_SEED ?? 1));
let data = '';

beforeAll(() => {
  data = prepareFlights();
}, 120_000);

function flights(more = {}, rateLimit = undefined) {
  const { spec } = parse(readFileSync(`${FLIGHTS}/job.yaml`, 'utf8'));
  Object.assign(spec.sources[0], { files: { path: `${data}/*.ndjson` }, rateLimit });
  return { ...spec, checkpoints: { interval: '150ms' }, ...more };
}

const runOn = (replicas) => ['run', 'job.yaml', '--replicas', String(replicas)];
const starts = (run) => run.stderr.match(/running on \d+/g) ?? [];

async function expectExact(folder, run) {
  expect(run.status, run.stderr).toBe(0);
  expect(await compareFlights(join(folder, 'out/results'))).toEqual(EXACT);
  expect(readdirSync(join(folder, 'out/results')).filter((name) => name.startsWith('.'))).toEqual([]);
  expect(run.stderr).toContain('3,000,000 rows read, 0 late, 0 bad');
}

test.each([1, 2, 3])('on %i workers', async (replicas) => {
  const folder = jobFolder(flights());
  await expectExact(folder, await weir(folder, runOn(replicas)));
});

test('when workers are killed, the survivors and their replacements go on', async () => {
  const folder = jobFolder(flights({}, 500_000));
  const run = startWeir(folder, runOn(3));
  for (let kill = 0; kill < 3; kill++) {
    const before = starts(run).length;
    await until('it runs on all workers', () => starts(run).at(-1) === 'running on 3');
    await setTimeout(random.below(500));
    process.kill(random.pick(run.workers()), 'SIGKILL');
    await until('it has recovered', () => starts(run).length > Math.max(before, 1));
  }
  await expectExact(folder, await run.done);
  expect(starts(run)).toContain('running on 2');
});

test('when the coordinator or everything is killed, a rerun on other workers goes on', async () => {
  const folder = jobFolder(flights({}, 500_000));
  for (const [round, replicas] of [2, 3, 1, 2].entries()) {
    const run = startWeir(folder, runOn(replicas));
    await until('it runs', () => starts(run).length > 0);
    await setTimeout(300 + random.below(700));
    if (round % 2 === 0) run.child.kill('SIGKILL');
    else run.signalAll('SIGKILL');
    expect((await run.done).status).toBe('SIGKILL');
  }
  writeJob(folder, flights());
  const last = await weir(folder, runOn(3));
  expect(last.stderr).toMatch(/from checkpoint \d+/);
  await expectExact(folder, last);
});

test('edits of spec.replicas rescale the running job, and no worker that stays is restarted', async () => {
  const folder = jobFolder(flights({ replicas: 1 }, 250_000));
  const run = startWeir(folder);
  await until('it runs', () => starts(run).length > 0);
  const [first] = run.workers();
  for (const replicas of [3, 2]) {
    writeJob(folder, flights({ replicas }, 250_000));
    await until(
      `it runs on ${replicas}`,
      () => starts(run).at(-1) === `running on ${replicas}` && run.workers().length === replicas,
    );
  }
  expect(run.workers()).toContain(first);
  expect(run.stderr).not.toContain('restarting');
  run.signalAll('SIGINT');
  expect((await run.done).stderr).toContain('run it again to resume');
  expect(run.status).toBe(0);
  writeJob(folder, flights());
  await expectExact(folder, await weir(folder));
});
