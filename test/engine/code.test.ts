// The code step and the job's own functions, on real engines.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { stateConflicts } from '../../src/plan/compatibility.ts';
import { runKeyed } from '../support/code-model.ts';
import { Engines, tinyBudget } from '../support/engines.ts';
import { eventSource, planOf, sorted } from '../support/jobs.ts';
import { apply, sourceRows } from '../support/model.ts';
import { seeded } from '../support/random.ts';
import { KINDS, randomPartitions, randomShape } from '../support/random-jobs.ts';
import * as restless from '../support/restless-code.ts';

const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 28) }, (_, index) => index + 1);
const columns = (types) => Object.entries(types).map(([name, type]) => ({ name, type }));
const sinks = (...streams) => streams.map((from) => ({ name: from.split('.').at(-1), from, stdout: {} }));

async function run(spec, partitions, random = seeded(1)) {
  const plan = await planOf({ virtualNodes: random.pick([4, 7, 256]), sources: [eventSource()], ...spec });
  const options = random.chance(0.4) ? { openBudget: tinyBudget(random.pick([1, 20_000])) } : {};
  const engines = await new Engines(plan, { events: partitions }, random.below(1e9), options).start(
    1 + random.below(4),
  );
  await engines.finish(random.below(5));
  expect(engines.manifest.segments, 'state left at the end').toEqual([]);
  return engines;
}

function randomInput(random) {
  const [partitions, delayMs] = [randomPartitions(random), random.pick([0, 5, 25])];
  const sources = [eventSource({ maxOutOfOrderness: `${delayMs}ms` })];
  return { partitions, sources, rows: sourceRows(partitions, delayMs) };
}

describe('against the model, over disorder, batches, crashes, rescales and spills', () => {
  test.each(SEEDS)('state, expiry, timers and exceptions, with seed %i', async (seed) => {
    const random = seeded(seed);
    const { partitions, sources, rows } = randomInput(random);
    const [keyBy, ttlMs] = [random.pick([['k'], ['k'], ['v', 'k'], []]), random.pick([undefined, 5, 30])];
    const code = {
      file: 'test/support/restless-code.ts',
      keyBy,
      ttl: ttlMs && `${ttlMs}ms`,
      columns: columns({ copy: 'int', time: 'int', seen: 'string' }),
    };
    // With the filter, the input ends later than the step's last row.
    const steps = [
      { filter: 'v IS DISTINCT FROM 1' },
      { name: 'mine', code },
      { name: 'timed', window: { tumbling: { size: '1ms' }, groupBy: ['time'], aggregate: ['count(*) AS n'] } },
    ];
    const spec = { sources, steps, sinks: sinks('mine', 'mine.late', 'mine.rejected', 'timed') };
    const engines = await run(spec, partitions, random);
    const passed = rows.filter((row) => row.cells.v !== 1).sort((a, b) => a.time - b.time);
    const { output, failed } = runKeyed(
      restless,
      passed
        .filter((row) => row.time >= row.w)
        .sort((a, b) => a.time - b.time || a.order[0].localeCompare(b.order[0]) || a.order[1] - b.order[1])
        .map(({ cells, time }) => ({ ts: time, k: cells.k, v: cells.v })),
      {
        keyOf: (row) => Object.fromEntries(keyBy.map((name) => [name, row[name]])),
        ttlMs,
        endOfInput: Math.max(...rows.map((row) => row.time)),
      },
    );
    expect(sorted(engines.rows('mine'))).toEqual(sorted(output));
    expect(sorted(engines.rows('late'))).toEqual(sorted(passed.filter((r) => r.time < r.w).map((r) => r.cells)));
    expect(engines.rows('rejected')).toHaveLength(failed.length);
    expect(
      engines
        .rows('timed')
        .map((row) => [Date.parse(row.window_start), row.n])
        .sort(),
    ).toEqual(
      [...new Set(output.map((row) => row.time))]
        .map((at) => [at, output.filter((row) => row.time === at).length])
        .sort(),
    );
  });

  const functions = [
    {
      name: 'plusOne',
      arguments: ['int'],
      returns: 'int',
      inline: 'export const plusOne = (v) => v === null ? v : v + 1',
    },
    {
      name: 'distinct_sum',
      aggregate: true,
      arguments: ['int', 'int'],
      returns: 'int',
      // It spoils all that it is given.
      inline: `export default {
        of: (v, less) => new Set([v - less]),
        merge(a, b) { for (const v of b) a.add(v); b.clear(); return a; },
        result(set) { const sum = [...set].reduce((a, b) => a + b); set.clear(); return sum; },
      }`,
    },
  ];

  test.each(SEEDS)('a step without keys, a function and an aggregate in a window, with seed %i', async (seed) => {
    const random = seeded(seed);
    const { partitions, sources, rows } = randomInput(random);
    const window = { ...randomShape(random, KINDS[seed % KINDS.length]), groupBy: ['k'] };
    const steps = [
      { code: { inline: 'export default (row) => row.v === 1 ? null : row.v > 5 ? [row, row] : row' } },
      { name: 'sums', window: { ...window, aggregate: ['distinct_sum(plusOne(v), 1) AS total'] } },
    ];
    const engines = await run({ sources, functions, steps, sinks: sinks('sums') }, partitions, random);
    const made = rows
      .flatMap((row) => (row.cells.v === 1 ? [] : row.cells.v > 5 ? [row, row] : [row]))
      .map((row) => ({ ...row, order: undefined }));
    const { output } = apply({ window: { ...window, aggregate: ['sum(DISTINCT v) AS total'] } }, made);
    expect(sorted(engines.rows('sums'))).toEqual(sorted(output.map((row) => row.cells)));
  });
});

const one = { a: [{ ts: 5, k: 'a', v: 1 }] };
const runCode = (code, partitions = one, more = {}) =>
  run({ steps: [{ name: 'mine', code }], sinks: sinks('mine', 'mine.rejected'), ...more }, partitions);

test('every type reaches the code and comes back exactly', async () => {
  const fields = [
    '"ts":"2020-01-01T00:00:00.001Z","i":9223372036854775807,"d":12345678901234567890.10,"f":0.1,"b":true',
    '"j":{"a":[1]},"__proto__":"é","toString":null',
  ].join();
  const types = columns({ ts: 'timestamp', i: 'int', d: 'decimal(22,2)', f: 'float', b: 'bool', j: 'json' });
  types.push({ name: '__proto__', type: 'string' }, { name: 'toString', type: 'string' });
  const inline = 'export default (row) => ({ ...row, seen: Object.values(row).map((v) => typeof v).join() })';
  const { committed } = await runCode(
    { inline, columns: [...types, { name: 'seen', type: 'string' }] },
    { a: [`{${fields}}`] },
    { sources: [eventSource({}, { columns: types })] },
  );
  expect(committed.mine).toBe(`{${fields},"seen":"number,bigint,string,number,boolean,object,string,object"}\n`);
});

test.each([
  ['\n\nreturn row.missing.field', /^inline line 3: TypeError: Cannot read properties of undefined/],
  ["throw 'no'", "the code threw 'no'"],
  ['return [row, { v: 1.5 }]', 'the column "v" must be int, not 1.5'],
  ['return { v: 2n ** 63n }', 'the column "v": integer overflow'],
  ['return { k: 7 }', 'the column "k" must be string, not 7'],
  ['return { ts: new Date(NaN) }', 'the column "ts" must be timestamp, not an invalid Date'],
  ['return { value: 1 }', "a row with none of the step's columns (ts, k, v)"],
  ['return true', 'must return a row, a list of rows or nothing, not true'],
  ['return Promise.reject(row)', 'returned a promise'],
  ["context.state.put('f', { f() {} })", 'inline line 1: TypeError: a function cannot be stored'],
  ["context.state.put('n', 1, 5000)", 'are written as { ttlMs: 60000 }'],
  ["context.state.put('n', 'x'.repeat(17e6))", 'up to 16 MiB'],
  ["context.timers.set('t', 1)", 'a timer needs a handler'],
  [
    "context.timers.set('t', 1) }; export function onTimer(t, c) { c.timers.set('t', t.time)",
    /^timer "t": .* later time/,
  ],
])('%j makes a bad row', async (body, reason) => {
  const engines = await runCode({ inline: `export default function (row, context) { ${body} }`, keyBy: ['k'] });
  expect(engines.rows('mine')).toEqual([]);
  expect(engines.rows('rejected')).toHaveLength(1);
  expect(engines.rows('rejected')[0].reason).toMatch(reason);
});

test.each([
  ['export const other = 1', 'spec.steps[0].code.inline: its default export must be a function'],
  ['export default async (row) => row', 'cannot be async'],
  ['export default () => {}; export function onTimer() {}', 'only a step with keyBy has timers'],
  ['\nthrow new Error("no")', 'failed as it was loaded: inline line 2: Error: no'],
  ['import "yaml"', 'inline line 1: cannot import "yaml"'],
])('%j is refused as it is loaded', (inline, message) => expect(runCode({ inline })).rejects.toThrow(message));

test('state expires and timers fire as time advances, without another row of the key', async () => {
  const inline = `export default (row, { state, timers }) => { if (row.v) { state.put('a', 1); timers.set('t', 20); } };
    export const onTimer = (timer, { key }) => ({ ...key, ts: timer.time });`;
  const steps = [{ name: 'mine', code: { inline, keyBy: ['k'], ttl: '30ms' } }];
  const plan = await planOf({ sources: [eventSource()], steps, sinks: sinks('mine') });
  const rows = [...one.a, ...[20, 21, 35].map((ts) => ({ ts, k: 'b' }))];
  const engines = await new Engines(plan, { events: { a: rows } }).start(1);
  const seen = [];
  for (const _ of rows) {
    engines.read('a', 1);
    await engines.commit();
    seen.push([engines.rows('mine').length, engines.hosts.get(0).state.totals().entries]);
  }
  // The newest row always waits.
  expect(seen).toEqual([
    [0, 1],
    [0, 3],
    [1, 2],
    [1, 1],
  ]);
});

test("an aggregate that fails on a row loses that row, and one that fails to merge loses the window's result", async () => {
  const inline = `export default {
    of(v) { if (v === 0) throw new Error('zero'); return v; },
    merge(a, b) { if (a < 0 || b < 0) throw new Error('negative'); return a + b; },
    result: (sum) => sum };`;
  const functions = [{ name: 'total', aggregate: true, arguments: ['int'], returns: 'int', inline }];
  const steps = [{ name: 'sums', window: { global: {}, groupBy: ['k'], aggregate: ['total(v) AS n'] } }];
  const rows = [0, 1, 2, -1, 5].map((v, ts) => ({ ts, k: ts < 3 ? 'a' : 'b', v }));
  const engines = await run({ functions, steps, sinks: sinks('sums', 'sums.rejected') }, { a: rows });
  expect(engines.rows('sums')).toEqual([{ k: 'a', n: 3 }]);
  expect(
    engines
      .rows('rejected')
      .map((row) => row.reason)
      .sort(),
  ).toEqual(['total(): inline line 2: Error: zero', 'total(): inline line 3: Error: negative']);
});

test("the manual's examples work", async () => {
  const rows = [1, 3].map((v) => ({ ts: v, k: 'a b', v }));
  const results = [];
  for (const [, text] of readFileSync('docs/code.md', 'utf8').matchAll(/```yaml\n(.*?)```/gs))
    results.push((await run({ ...parse(text), sinks: [{ name: 'out', stdout: {} }] }, { a: rows })).rows('out'));
  expect(results).toMatchObject([
    [...'abab'].map((word) => ({ word })),
    [{ k: 'a b', rows: 2 }],
    [{ loud: 'A B!', average: 2.5 }],
  ]);
});

describe('planning', () => {
  const mine = { name: 'mine', arguments: ['int'], returns: 'int', file: 'never/read.ts' };
  const plan = (steps, functions = [mine]) =>
    planOf({ sources: [eventSource()], functions, steps, sinks: [{ name: 'out', stdout: {} }] });
  const updating = { window: { global: {}, aggregate: ['sum(v) AS v'], emit: { mode: 'onUpdate' } } };
  const total = (call) => ({ window: { global: {}, aggregate: [`${call} AS n`] } });
  const aggregate = [{ ...mine, aggregate: true }];

  test.each([
    [[{ code: { file: 'a', inline: 'b' } }], undefined, 'code: needs exactly one of file, inline, configMap'],
    [[{ code: { file: 'a', ttl: '1s' } }], undefined, 'code.ttl: needs keyBy'],
    [[{ code: { file: 'a', keyBy: ['kk'] } }], undefined, 'code.keyBy[0]: events has no column "kk"'],
    [[updating, { code: { file: 'a' } }], undefined, 'cannot read the updating stream'],
    [[{ filter: 'mine(k) > 0' }], undefined, 'argument 1 of mine must be int, not string'],
    [[{ filter: 'mine() > 0' }], undefined, 'write mine(int)'],
    [[{ filter: 'minne(v) > 0' }], undefined, 'did you mean "mine"?'],
    [[{ filter: 'mine(v) > 0' }], aggregate, 'the aggregate mine cannot stand here'],
    [[total('mine(DISTINCT v)')], aggregate, 'takes no DISTINCT'],
    [[updating, total('mine(v)')], aggregate, 'cannot take a row back'],
    [[], [{ ...mine, name: 'Sum' }], 'functions[0].name: "Sum" is part of SQL'],
    [[], [mine, { ...mine, name: 'MINE' }], 'functions[1].name: spec.functions[0] is named'],
  ])('refuses %j', (steps, functions, message) => expect(plan(steps, functions)).rejects.toThrow(message));

  test('state outlives an edit of the code, but not one of keyBy', async () => {
    const before = await plan([{ code: { file: 'a', keyBy: ['k'] } }]);
    expect(stateConflicts(before, await plan([{ code: { inline: 'b', keyBy: ['k'], ttl: '1s' } }]))).toEqual([]);
    expect(stateConflicts(before, await plan([{ code: { file: 'a', keyBy: ['v'] } }]))).toHaveLength(1);
  });
});
