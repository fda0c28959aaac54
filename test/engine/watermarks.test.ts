import { describe, expect, test } from 'vitest';
import { Engines } from '../support/engines.ts';
import { eventSource, planOf } from '../support/jobs.ts';

const at = (...seconds) => seconds.map((second) => ({ ts: second * 1000, k: 'a', v: 1 }));
const starts = (engines) =>
  engines
    .rows('results')
    .map((row) => Date.parse(row.window_start) / 1000)
    .sort((a, b) => a - b);
const lateTimes = (engines) => engines.rows('late').map((row) => Date.parse(row.ts) / 1000);

async function start(partitions, replicas, eventTime = {}, more = {}) {
  const plan = await planOf({
    sources: [eventSource(eventTime, { files: { path: 'in', follow: true } })],
    steps: [{ name: 'counts', window: { tumbling: { size: '10s' }, groupBy: ['k'], aggregate: ['count(*) AS n'] } }],
    sinks: [
      { name: 'results', stdout: {} },
      { name: 'late', from: 'counts.late', stdout: {} },
    ],
    ...more,
  });
  return new Engines(plan, { events: partitions }).start(replicas);
}

describe.each([1, 3, 5])('on %i workers', (replicas) => {
  test('with 3 partitions and rows in only one, results come once the others are idle', async () => {
    const engines = await start({ a: at(1, 11, 21), b: [], c: [] }, replicas);
    engines.read('a');
    engines.mark('b', 'idle');
    expect(starts(await engines.commit())).toEqual([]);
    engines.mark('c', 'idle');
    expect(starts(await engines.commit())).toEqual([0, 10]);
  });

  test('a window that closes comes out without waiting for any timer', async () => {
    const engines = await start({ a: at(1, 11), b: at(2, 12) }, replicas);
    for (const name of ['a', 'b']) engines.read(name, 1);
    engines.settle();
    for (const name of ['a', 'b']) engines.read(name, 1);
    engines.settleAtOnce();
    expect(engines.uncommitted()).toMatchObject([{ n: 2 }]);
  });

  test('a row is judged by its own partition, however far the others have come', async () => {
    const engines = await start({ a: at(100), b: at(1, 25, 19, 21) }, replicas);
    engines.read('a');
    engines.settle();
    engines.read('b');
    expect(lateTimes(await engines.commit())).toEqual([19]);
    expect(starts(engines)).toEqual([0]);
  });

  test("a partition that wakes or appears is judged by the source's watermark, not by the furthest one", async () => {
    const partitions = { a: at(25), b: at(15, 22), c: at(95) };
    const engines = await start(partitions, replicas);
    engines.mark('b', 'idle');
    engines.read('a');
    engines.read('c');
    engines.settle();
    engines.read('b');
    partitions.d = at(19, 31);
    engines.addPartitions();
    engines.read('d');
    expect(lateTimes(await engines.commit()).sort()).toEqual([15, 19]);
  });

  test('when all are idle, the watermark moves to the greatest and holds, also across a restart', async () => {
    const engines = await start({ a: at(1, 5), b: at(25) }, replicas);
    engines.read('a', 1);
    engines.read('b');
    for (const name of ['a', 'b']) engines.mark(name, 'idle');
    expect(starts(await engines.commit())).toEqual([0]);
    expect(starts(await engines.commit(60_000))).toEqual([0]);
    await engines.start(2);
    engines.read('a');
    expect(lateTimes(await engines.commit())).toEqual([5]);
  });

  test('advanceWhenIdle follows the clock from there', async () => {
    const engines = await start({ a: at(21) }, replicas, { advanceWhenIdle: true });
    engines.read('a');
    engines.mark('a', 'idle');
    engines.settle();
    expect(starts(await engines.commit(8000))).toEqual([]);
    expect(starts(await engines.commit(2000))).toEqual([20]);
  });

  test('without event time, windows close by the clock, input or none', async () => {
    const engines = await start({ a: at(1, 2) }, replicas, null);
    engines.read('a');
    expect((await engines.commit()).rows('results')).toEqual([]);
    expect((await engines.commit(10_000)).rows('results')).toMatchObject([
      { window_start: '2023-11-14T22:13:20.000Z', n: 2 },
    ]);
  });
});

test('one row dated years ahead is a bad row, and does not make the rest late', async () => {
  const engines = await start({ a: at(1, Date.parse('2031-01-01') / 1000, 2, 11) }, 2, {}, { onBadRow: 'skip' });
  engines.read('a');
  await engines.commit();
  expect(engines.rows('results')).toMatchObject([{ n: 2 }]);
  expect(engines.rows('late')).toEqual([]);
  expect(engines.warnings).toEqual([expect.stringMatching(/line 2: .*2031-01-01.* maxFutureSkew \(1d\)/)]);
});
