// Every kind of step against the naive model, over random disorder, batches, replicas, crashes, rescales and spills.
import { describe, expect, test } from 'vitest';
import { Engines, tinyBudget } from '../support/engines.ts';
import { eventSource, planOf, sorted } from '../support/jobs.ts';
import { apply, applyChanges, join, sourceRows } from '../support/model.ts';
import { seeded } from '../support/random.ts';
import {
  KINDS,
  RETRACTING_KINDS,
  randomEmit,
  randomPartitions,
  randomShape,
  randomWindow,
  summingSteps,
} from '../support/random-jobs.ts';

const SEEDS = Number(process.env.SEEDS ?? 25);
const FIRST_SEED = Number(process.env.FIRST_SEED ?? 1);

function forSeeds(name, check) {
  test(name, { timeout: 120_000 + 500 * SEEDS }, async () => {
    for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
      await check(seeded(seed)).catch((error) => {
        error.message = `FIRST_SEED=${seed} SEEDS=1: ${error.message}`;
        throw error;
      });
    }
  });
}

async function run(random, spec, inputs) {
  const plan = await planOf({ virtualNodes: random.pick([4, 7, 256]), ...spec });
  const budget = random.chance(0.4) ? { openBudget: tinyBudget(random.pick([1, 5000, 20_000])) } : {};
  const engines = await new Engines(plan, inputs, random.below(1e9), budget).start(1 + random.below(4));
  await engines.finish(random.below(5));
  expect(engines.manifest.segments, 'state left once all windows have closed').toEqual([]);
  return engines;
}

/** Runs a chain of steps, checks each one's late rows, and returns the results with the model's. */
async function runChain(random, steps) {
  const partitions = randomPartitions(random);
  const delayMs = random.pick([0, 5, 25]);
  const named = steps.map((step, index) => ({ name: `s${index}`, ...step }));
  const waiting = named.filter((step) => step.window || step.dedupe);
  const sinks = [
    { name: 'results', stdout: {} },
    ...waiting.map(({ name }) => ({ name, from: `${name}.late`, stdout: {} })),
  ];
  const sources = [eventSource({ maxOutOfOrderness: `${delayMs}ms` })];
  const engines = await run(random, { sources, steps: named, sinks }, { events: partitions });
  let rows = sourceRows(partitions, delayMs);
  for (const step of named) {
    const { output, late } = apply(step, rows);
    if (waiting.includes(step))
      expect(sorted(engines.rows(step.name)), JSON.stringify(step)).toEqual(sorted(late.map((row) => row.cells)));
    rows = output;
  }
  return { actual: engines.rows('results'), expected: rows.map((row) => row.cells) };
}

async function expectModel(random, steps) {
  const { actual, expected } = await runChain(random, steps);
  expect(sorted(actual), JSON.stringify(steps)).toEqual(sorted(expected));
}

const keyOf = (window) => [...window.groupBy, 'window_start', 'window_end', 'window_id'];

describe.each(KINDS)('a %s window', (kind) => {
  forSeeds('aggregates like the model', (random) => expectModel(random, [{ window: randomWindow(random, kind) }]));

  forSeeds('reads any other window', (random) =>
    expectModel(random, [...summingSteps(random, random.pick(KINDS)), { window: randomWindow(random, kind) }]),
  );

  if (kind === 'rolling') return;

  forSeeds('passes rows through', (random) =>
    expectModel(random, [{ window: { ...randomShape(random, kind), groupBy: ['k'] } }]),
  );

  forSeeds('ends at the same table with early results', async (random) => {
    const window = { ...randomWindow(random, kind), emit: { ...randomEmit(random), deleteClosed: random.chance(0.2) } };
    const { actual, expected } = await runChain(random, [{ window }]);
    const { rows, open } = applyChanges(actual, keyOf(window));
    expect(sorted(rows), JSON.stringify(window)).toEqual(sorted(window.emit.deleteClosed ? [] : expected));
    expect(open).toBe(0);
  });
});

forSeeds('an updating rolling window ends at the last rows of each group, or empty', async (random) => {
  const window = { ...randomWindow(random, 'rolling'), emit: randomEmit(random) };
  const { actual, expected } = await runChain(random, [{ window }]);
  const last = new Map(
    expected.map(({ ts, k, v, ...results }) => (window.groupBy.length > 0 ? [k, { k, ...results }] : [0, results])),
  );
  expect(sorted(applyChanges(actual, window.groupBy).rows)).toEqual(
    sorted(window.rolling.rows ? [...last.values()] : []),
  );
});

describe.each(RETRACTING_KINDS)('a %s window over an updating stream', (kind) => {
  forSeeds('retracts what was updated or deleted', async (random) => {
    const upstream = summingSteps(random, random.pick(KINDS.filter((each) => each !== 'rolling')), {
      emit: randomEmit(random),
    });
    const window = { ...randomWindow(random, kind, true), ...(random.chance(0.5) && { emit: randomEmit(random) }) };
    const { actual, expected } = await runChain(random, [
      ...upstream,
      ...(random.chance(0.5) ? [{ filter: 'v > 1' }] : []),
      { window },
    ]);
    const rows = window.emit ? applyChanges(actual, keyOf(window)).rows : actual;
    expect(sorted(rows), JSON.stringify([upstream, window])).toEqual(sorted(expected));
  });
});

forSeeds('dedupe, alone and before a window', (random) =>
  expectModel(random, [
    { dedupe: { by: random.pick([['k'], ['k', 'v']]), ttl: `${1 + random.below(30)}ms` } },
    ...(random.chance(0.5) ? [{ window: randomWindow(random, random.pick(KINDS)) }] : []),
  ]),
);

const WINDOWED_KINDS = ['tumbling', 'sliding', 'cumulating', 'session', 'global'];

forSeeds('top', (random) => {
  const kind = random.pick(WINDOWED_KINDS);
  const before = random.chance(0.5) ? summingSteps(random, kind) : [{ window: randomShape(random, kind) }];
  const partitionBy = random.chance(0.3) ? ['k'] : [];
  return expectModel(random, [
    ...before,
    {
      top: {
        limit: 1 + random.below(3),
        orderBy: [random.pick(['v', 'v DESC'])],
        partitionBy,
        withTies: random.chance(0.5),
      },
    },
  ]);
});

forSeeds('join', async (random) => {
  const inputs = { events: randomPartitions(random), others: randomPartitions(random, 'q') };
  const shift =
    (inputs.events[Object.keys(inputs.events)[0]][0]?.ts ?? 0) - (Object.values(inputs.others)[0][0]?.ts ?? 0);
  for (const row of Object.values(inputs.others).flat()) row.ts += shift;
  const shape = randomShape(random, random.pick(WINDOWED_KINDS));
  const left = { window: shape };
  const right = { window: { ...shape, groupBy: ['k'], aggregate: ['count(*) AS n'] } };
  const spec = { with: 'right', using: ['k'], type: random.pick(['inner', 'left', 'right', 'full']) };
  const engines = await run(
    random,
    {
      sources: [eventSource(), eventSource({}, { name: 'others' })],
      steps: [{ name: 'right', from: 'others', ...right }, { from: 'events', ...left }, { join: spec }],
      sinks: [{ name: 'results', stdout: {} }],
    },
    inputs,
  );
  const [lefts, rights] = [
    apply(left, sourceRows(inputs.events, 0)).output,
    apply(right, sourceRows(inputs.others, 0)).output,
  ];
  expect(sorted(engines.rows('results'))).toEqual(sorted(join(spec, lefts, rights, { ts: null, v: null, n: null })));
});
