import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { openSink } from '../../src/connectors/index.ts';
import { DELETE, INSERT, UPDATE_AFTER, UPDATE_BEFORE } from '../../src/engine/batch.ts';
import { connectorJob } from '../support/connector-job.ts';
import { columnsOf, contextIn, folderWith, sinkPlan, stageRows, unitId, writeRows } from '../support/io.ts';
import { startPostgres } from '../support/postgres-server.ts';
import { killAtEveryStep, startTcpProxy } from '../support/publish-faults.ts';

let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.stop());

let jobs = 0;
const settingsFor = (table, port = postgres.port) => ({
  url: `postgres://weir@127.0.0.1:${port}/postgres`,
  secretRef: { name: 's' },
  table,
  createTable: true,
});
const planFor = (table, types, settings = {}, updating = undefined) =>
  sinkPlan(types, { postgres: { ...settingsFor(table), ...settings } }, updating);
const newContext = (secret = {}) =>
  contextIn(folderWith(), {
    job: { name: 'job', uid: `uid-${++jobs}` },
    secrets: { s: { password: 'weir-secret', ...secret } },
  });

test('creates a table and keeps every type exact, whatever the names', async () => {
  const types = { 'a"; --': 'string', i: 'int', f: 'float', d: 'decimal(30,2)', b: 'bool', t: 'timestamp', j: 'json' };
  const rows = [
    ["'\\u0000\0😀\n", 2n ** 63n - 1n, 0.1, 10n ** 25n + 1n, true, 1, '{"n":12345678901234567890,"s":"\\ud800"}'],
    Array(7).fill(null),
  ];
  await writeRows(planFor('public.Odd "table"', types), newContext(), rows);
  expect(await postgres.query('SELECT "a""; --", i, f, d, b, t, j::text FROM "Odd ""table"""')).toEqual([
    [
      "'\\u0000\ufffd😀\n",
      '9223372036854775807',
      0.1,
      '100000000000000000000000.01',
      true,
      new Date(1),
      '{"n": 12345678901234567890, "s": "\ufffd"}',
    ],
    rows[1],
  ]);
});

test('upserts and deletes by key, also when a key is NULL or changes, and applies each unit once', async () => {
  const [plan, context] = [planFor('keyed', { k: 'string', n: 'int' }, {}, { key: ['k'] }), newContext()];
  const [sink, other] = await Promise.all([openSink(plan, context), openSink(plan, context)]);
  const update = [UPDATE_BEFORE, UPDATE_AFTER];
  const first = await stageRows(
    sink,
    plan,
    unitId(1, 5),
    [
      ['a', 1],
      [null, 1],
      ['b', 1],
      ['c', 1],
      ['c', 1],
      ['c', 2],
    ],
    [INSERT, INSERT, INSERT, INSERT, ...update],
  );
  const second = await stageRows(
    sink,
    plan,
    unitId(2, 4),
    [
      [null, 1],
      [null, 2],
      ['a', 1],
      ['z', 3],
      ['b', 1],
      ['c', 2],
      ['c', 4],
    ],
    [...update, ...update, DELETE, DELETE, INSERT],
  );
  await Promise.all([sink.publish([first], 1), other.publish([first], 2)]);
  await other.publish([second], 2);
  await sink.publish([first], 1);
  expect(await postgres.query('SELECT k, n::int FROM keyed ORDER BY k')).toEqual([
    ['c', 4],
    ['z', 3],
    [null, 2],
  ]);
});

test('an aggregate without groups is one row', async () => {
  const plan = planFor('single', { n: 'int' }, {}, { key: [] });
  for (const n of [1, 5])
    await writeRows(plan, newContext(), [[n], [n], [n + 1]], [INSERT, UPDATE_BEFORE, UPDATE_AFTER]);
  expect(await postgres.query('SELECT n::int FROM single')).toEqual([[6]]);
});

test("uses a table's own types and defaults, and says at the start what does not fit", async () => {
  await postgres.query(`CREATE TABLE own (id serial, userid int, note text DEFAULT 'none')`);
  await writeRows(planFor('own', { userid: 'string' }), newContext(), [['7']]);
  expect(await postgres.query('SELECT * FROM own')).toEqual([[1, 7, 'none']]);
  const refusals = [
    [planFor('own', { userId: 'int' }), 'did you mean "userid"?'],
    [planFor('own', { userid: 'int' }, { key: ['userid'] }), 'needs a unique constraint on (userid)'],
    [planFor('absent', { n: 'int' }, { createTable: false }), 'set postgres.createTable'],
    [planFor('own', { userid: 'int' }), 'password authentication failed', { password: 'wrong' }],
    [planFor('own', { userid: 'int' }, { secretRef: undefined }), 'asks for a password'],
  ];
  for (const [plan, text, secret] of refusals) {
    await expect(openSink(plan, newContext(secret))).rejects.toMatchObject({
      remedy: 'needs-person',
      message: expect.stringContaining(text),
    });
  }
});

test("checks the server's certificate", async () => {
  const plan = planFor('secure', { n: 'int' }, { url: `${settingsFor('').url}?sslmode=verify-full` });
  await expect(openSink(plan, newContext())).rejects.toThrow(/self.signed/);
  await writeRows(plan, newContext({ 'ca.crt': postgres.ca }), [[1]]);
  expect(await postgres.query('SELECT n::int FROM secure')).toEqual([[1]]);
});

test('kills at every step leave the tables exact', async () => {
  const proxy = await startTcpProxy(postgres.port);
  onTestFinished(() => proxy.close());
  const input = Array.from({ length: 20_000 }, (_, n) => `{"n":${n}}\n`).join('');
  const source = { name: 'in', files: { path: 'input' }, columns: columnsOf({ n: 'int' }) };
  const job = connectorJob(
    {
      sources: [{ ...source, rateLimit: 50 }],
      steps: [
        {
          window: { global: {}, groupBy: ['n % 10 AS k'], aggregate: ['count(*) AS rows'], emit: { mode: 'onUpdate' } },
        },
      ],
      sinks: [
        { name: 'all', from: 'in', postgres: settingsFor('appended', proxy.port) },
        { name: 'counts', postgres: settingsFor('counts') },
      ],
      checkpoints: { interval: '200ms' },
    },
    { input, 'secrets/s/password': 'weir-secret' },
  );
  // Opening the sink commits too, but without moving the marker.
  let moved = false;
  const commit = (bytes) => {
    moved = bytes.includes('UPDATE "weir_commits"') || (moved && !bytes.includes('BEGIN'));
    return moved && bytes.includes('COMMIT\0');
  };
  const run = await killAtEveryStep(job, proxy, { write: (bytes) => bytes.includes('FOR UPDATE'), commit });
  await run.killAll();
  job.edit({ sources: [source] });
  await job.start().succeeds();
  expect(await postgres.query('SELECT count(*)::int, count(DISTINCT n)::int FROM appended')).toEqual([
    [20_000, 20_000],
  ]);
  expect(await postgres.query('SELECT k::int, "rows"::int FROM counts ORDER BY k')).toEqual(
    Array.from({ length: 10 }, (_, k) => [k, 2000]),
  );
});
