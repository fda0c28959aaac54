// State that a release has stored must open in every later one. A new format version adds a fixture and keeps the old:
//   WRITE_FIXTURE=test/fixtures/state-2.json npx vitest run stored-state
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { unusableState } from '../../src/plan/compatibility.ts';
import { Engines } from '../support/engines.ts';
import { eventSource, planOf, sorted } from '../support/jobs.ts';
import { AGGREGATES, applyChanges } from '../support/model.ts';

function everyKindOfStep() {
  const aggregate = Object.keys(AGGREGATES).map((call, index) => `${call} AS a${index}`);
  const shapes = {
    sliding: { sliding: { size: '25ms', slide: '10ms' } },
    session: { session: { gap: '9ms' } },
    rolling: { rolling: { size: '20ms' } },
    count: { count: { size: 3, slide: 2 } },
    global: { global: {} },
    early: { tumbling: { size: '1s' }, emit: { mode: 'onUpdate' } },
  };
  const steps = [
    ...Object.entries(shapes).map(([name, shape]) => ({
      name,
      from: 'events',
      window: { ...shape, groupBy: ['k'], aggregate },
    })),
    {
      name: 'retracting',
      from: 'early',
      window: { global: {}, aggregate: ['max(a0) AS most', 'stddev(a2) AS spread'] },
    },
    { name: 'rows', from: 'events', window: { global: {} } },
    { name: 'dedupe', from: 'events', dedupe: { by: ['k'], ttl: '7ms' } },
    { name: 'placed', from: 'events', window: { tumbling: { size: '1s' } } },
    { name: 'top', top: { limit: 2, orderBy: ['v DESC'] } },
    {
      name: 'sums',
      from: 'events',
      window: { tumbling: { size: '1s' }, groupBy: ['k', 'v'], aggregate: ['count(*) AS n'] },
    },
    { name: 'join', join: { with: 'placed', using: ['k', 'v'] } },
  ];
  return {
    sources: [eventSource({ maxOutOfOrderness: '8ms' })],
    steps,
    sinks: steps.map(({ name }) => ({ name, from: name, stdout: {} })),
  };
}

if (process.env.WRITE_FIXTURE) {
  const spec = everyKindOfStep();
  const keys = ['a', 'b', 'a key of more than twenty bytes, é', null];
  const rows = Array.from({ length: 40 }, (_, index) => ({
    ts: 3 * index - ((index * 7) % 20),
    k: keys[index % 4],
    v: (index * 5) % 11,
  }));
  const engines = await new Engines(await planOf(spec), { events: { p: rows } }).start(2);
  engines.read('p', 20);
  const { manifest, committed, store } = await engines.commit();
  const objects = await Promise.all(
    manifest.segments.map(async ({ key }) => [key, gzipSync(await store.get(key)).toString('base64')]),
  );
  writeFileSync(process.env.WRITE_FIXTURE, `${JSON.stringify({ spec, rows, manifest, committed, objects })}\n`);
}

test.each(readdirSync('test/fixtures').filter((name) => name.startsWith('state-')))(
  'every kind of step resumes from %s',
  async (name) => {
    const { spec, rows, manifest, committed, objects } = JSON.parse(readFileSync(`test/fixtures/${name}`, 'utf8'));
    const plan = await planOf(spec);
    expect(unusableState(manifest.signatures, plan)).toEqual([]);
    const resumed = Object.assign(new Engines(plan, { events: { p: rows } }), { manifest, committed, objects: 1e6 });
    for (const [key, data] of objects) await resumed.store.put(key, gunzipSync(Buffer.from(data, 'base64')));
    await (await resumed.start(3)).finish();
    const fresh = await (await new Engines(plan, { events: { p: rows } }).start(1)).finish();
    for (const sink of plan.sinks) {
      const table = (engines) =>
        sink.input.updating
          ? applyChanges(engines.rows(sink.name), sink.input.updating.key).rows
          : engines.rows(sink.name);
      expect(sorted(table(resumed)), sink.name).toEqual(sorted(table(fresh)));
    }
  },
);
