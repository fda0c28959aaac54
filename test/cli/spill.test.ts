import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { defaultMemoryBytes } from '../../src/worker/state-budget.ts';
import { eventSource, ndjson } from '../support/jobs.ts';
import { committedRows, jobFolder, startWeir, until, weir, writeJob } from '../support/weir.ts';

const KEYS = 100_000;
const rows = Array.from({ length: 3 * KEYS }, (_, index) => ({
  ts: index,
  k: `private-${(index * 7919) % KEYS}-${'x'.repeat(60)}`,
  v: index,
}));
const input = { 'in/a.ndjson': ndjson(rows) };

const sessions = { name: 'visits', window: { session: { gap: '1d' }, groupBy: ['k'], aggregate: ['sum(v) AS total'] } };
const code = {
  name: 'visits',
  code: {
    keyBy: ['k'],
    columns: [
      { name: 'k', type: 'string' },
      { name: 'total', type: 'int' },
    ],
    inline: `export default ({ v }, { key, state }) => {
      const seen = [...(state.get('seen') ?? []), v];
      state.put('seen', seen);
      if (seen.length === 3) return { ...key, total: seen[0] + seen[1] + seen[2] };
    };`,
  },
};

const jobWith = (step, state, more = {}) => ({
  sources: [eventSource()],
  steps: [step],
  sinks: [{ name: 'out', files: { path: 'out' } }],
  state,
  ...more,
});

test.each([
  ['sessions', sessions],
  ['code', code],
])(
  '%s with many times the budget give exact results, through a restore and a rescale, and spill encrypted',
  async (_, step) => {
    const checkpoints = { interval: '200ms', encryption: {} };
    const folder = jobFolder(
      jobWith(step, { memory: '4Mi' }, { checkpoints, sources: [eventSource({}, { rateLimit: 30_000 })] }),
      input,
    );
    const env = { WEIR_KEY_DIR: join(folder, 'keys') };
    const spill = join(folder, '.weir/test/workers/0/spill');
    const first = startWeir(folder, undefined, { env });
    await until('state is on disk', () => existsSync(spill) && readFileSync(spill).length > 2 << 20);
    expect(readFileSync(spill).includes('private-')).toBe(false);
    writeJob(
      folder,
      jobWith(step, { memory: '4Mi' }, { checkpoints, sources: [eventSource({}, { rateLimit: 30_000 })], replicas: 2 }),
    );
    await until('it has rescaled', () => first.stderr.includes('running on 2'));
    first.signalAll('SIGKILL');
    await first.done;

    writeJob(folder, jobWith(step, { memory: '4Mi' }, { checkpoints }));
    const second = await weir(folder, undefined, { env });
    expect(second.stderr).toMatch(/from checkpoint.*Completed/s);
    const expected = new Map();
    for (const { k, v } of rows) expected.set(k, (expected.get(k) ?? 0) + v);
    const results = committedRows(join(folder, 'out'));
    expect([results.length, results.filter(({ k, total }) => expected.get(k) !== total)]).toEqual([KEYS, []]);
    expect(existsSync(spill)).toBe(false);
  },
);

test.each([
  [{ memory: '4Mi', spill: false }, 'spec.state.spill is off'],
  [{ memory: '4Mi', disk: '4Mi' }, 'spec.state.disk or the disk itself is used up'],
])('with %j the job stops, and names the step and its size', async (state, why) => {
  const run = await weir(jobFolder(jobWith(sessions, state), input));
  expect(run).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(new RegExp(`step visits has grown to \\d+ MiB.*${why}`)),
  });
});

test("the default budget follows the pod's limit", () => {
  const [MiB, machine] = [2 ** 20, 2 ** 36];
  expect([1256, 128, undefined].map((limit) => defaultMemoryBytes(limit && limit * MiB, machine) / MiB)).toEqual([
    800, 32, 2048,
  ]);
});
