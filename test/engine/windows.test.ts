import { describe, expect, test } from 'vitest';
import { Engines } from '../support/engines.ts';
import { eventSource, planOf, sorted } from '../support/jobs.ts';
import { applyChanges } from '../support/model.ts';

const iso = (ms) => new Date(ms).toISOString();
const at = (...times) => times.map((ts) => ({ ts: typeof ts === 'string' ? Date.parse(ts) : ts, k: 'a', v: 1 }));
const counted = (shape) => ({ name: 'counts', window: { groupBy: ['k'], aggregate: ['count(*) AS n'], ...shape } });
const spans = (rows) =>
  rows
    .map((row) => [Date.parse(row.window_start), Date.parse(row.window_end), row.n])
    .sort((a, b) => a[0] - b[0] || a[1] - b[1]);

async function start(steps, rows, { source = eventSource({ maxOutOfOrderness: '400d' }), sinks = [], ...more } = {}) {
  const plan = await planOf({ sources: [source], steps, sinks: [{ name: 'results', stdout: {} }, ...sinks], ...more });
  return new Engines(plan, { events: { p: rows } }).start(2);
}

const run = async (...args) => (await start(...args)).finish(2);
const results = async (...args) => (await run(...args)).rows('results');

describe('sessions', () => {
  const orders = [
    [0, 8, 16],
    [0, 16, 8],
    [8, 0, 16],
    [8, 16, 0],
    [16, 0, 8],
    [16, 8, 0],
  ];
  const session = { session: { gap: '10s' } };

  test.each(orders)('rows at %i, %i and %i s are one session with a gap of 10 s', async (...seconds) => {
    expect(spans(await results([counted(session)], at(...seconds.map((second) => second * 1000))))).toEqual([
      [0, 26_000, 3],
    ]);
  });

  test('rows exactly a gap apart are two sessions', async () => {
    expect(spans(await results([counted(session)], at(0, 10_000)))).toEqual([
      [0, 10_000, 1],
      [10_000, 20_000, 1],
    ]);
  });

  test.each([
    ['bridged', [0, 16_000, 8000], [0, 26_000, 3], ['insert', 'insert', 'delete', 'delete', 'insert']],
    ['extended backwards', [8000, 0], [0, 18_000, 2], ['insert', 'delete', 'insert']],
  ])('one that is %s under onUpdate leaves one live row', async (_, times, live, ops) => {
    const engines = await start([counted({ ...session, emit: { mode: 'onUpdate' } })], at(...times));
    engines.read('p');
    const changes = (await engines.commit()).rows('results');
    expect(changes.map((change) => change._op)).toEqual(ops);
    expect(spans(applyChanges(changes, ['k', 'window_start', 'window_end']).rows)).toEqual([live]);
  });
});

describe('grids', () => {
  test('a size of 5500ms with a slide of 5s puts no row in a window too many', async () => {
    const rows = await results([counted({ sliding: { size: '5500ms', slide: '5s' } })], at(5000, 5499, 5500, 9999));
    expect(spans(rows)).toEqual([
      [0, 5500, 2],
      [5000, 10_500, 4],
    ]);
  });

  test('times before 1970 round down', async () => {
    const rows = await results([counted({ tumbling: { size: '1s' } })], at(-1001, -1000, -1, 0));
    expect(spans(rows)).toEqual([
      [-2000, -1000, 1],
      [-1000, 0, 2],
      [0, 1000, 1],
    ]);
  });

  test("a daily window over an hourly one with allowedLateness counts the day's last hour", async () => {
    const hourly = counted({ tumbling: { size: '1h' }, allowedLateness: '30m' });
    const daily = { window: { tumbling: { size: '1d' }, aggregate: ['sum(n) AS n'] } };
    const times = ['2020-01-01T23:10Z', '2020-01-02T00:20Z', '2020-01-01T23:50Z', '2020-01-02T00:30Z'];
    const engines = await start([hourly, daily], at(...times), { source: eventSource() });
    engines.read('p', 2);
    expect((await engines.commit()).rows('results')).toEqual([]);
    engines.read('p');
    expect((await engines.commit()).rows('results')).toMatchObject([
      { window_start: '2020-01-01T00:00:00.000Z', n: 2 },
    ]);
  });
});

describe('time zones', () => {
  const HOUR = 3_600_000;
  const hours = async (shape, timeZone, ...times) =>
    spans(await results([counted({ ...shape, timeZone })], at(...times))).map(([start, end]) => [
      iso(start).slice(5, 16),
      (end - start) / HOUR,
    ]);
  const day = { tumbling: { size: '1d' } };

  test('a day has 23, 24 or 25 hours', async () => {
    expect(await hours(day, 'America/New_York', '2021-03-14T12:00Z', '2021-06-01T03:59Z', '2021-11-08T04:59Z')).toEqual(
      [
        ['03-14T05:00', 23],
        ['05-31T04:00', 24],
        ['11-07T04:00', 25],
      ],
    );
  });

  test('a day whose midnight is skipped or repeated is still one window', async () => {
    expect(await hours(day, 'America/Havana', '2021-03-14T12:00Z', '2021-11-07T04:30Z', '2021-11-07T05:30Z')).toEqual([
      ['03-14T05:00', 23],
      ['11-07T04:00', 25],
    ]);
  });

  test('a repeated hour has an hourly window of its own', async () => {
    expect(
      await hours({ tumbling: { size: '1h' } }, 'America/New_York', '2021-11-07T05:30Z', '2021-11-07T06:30Z'),
    ).toEqual([
      ['11-07T05:00', 1],
      ['11-07T06:00', 1],
    ]);
  });

  test('hours follow an offset of half an hour', async () => {
    expect(await hours({ tumbling: { size: '1h' } }, 'Asia/Kolkata', '2021-01-01T00:00Z')).toEqual([
      ['12-31T23:30', 1],
    ]);
  });

  test('a skipped hour gives no cumulating window twice', async () => {
    const windows = await hours({ cumulating: { size: '1d', step: '30m' } }, 'America/New_York', '2021-03-14T05:00Z');
    expect(windows.map(([, length]) => length)).toEqual(Array.from({ length: 46 }, (_, index) => (index + 1) / 2));
  });
});

describe('groups and integers', () => {
  const grouped = (groupBy, aggregate = ['count(*) AS n']) => [{ window: { global: {}, groupBy, aggregate } }];
  const withValues = (...values) => values.map((value) => `{"ts":0,"k":"a","v":${value}}`);
  const lines = (engines) => engines.committed.results.trimEnd().split('\n').sort();

  test("('ab','c') and ('a','bc') stay apart", async () => {
    const rows = await results(grouped(['left(k, v) AS a', 'substr(k, v + 1) AS b']), [
      { ts: 0, k: 'abc', v: 2 },
      { ts: 0, k: 'abc', v: 1 },
    ]);
    expect(sorted(rows)).toEqual(
      sorted([
        { a: 'ab', b: 'c', n: 1 },
        { a: 'a', b: 'bc', n: 1 },
      ]),
    );
  });

  test('9007199254740992 and 9007199254740993 stay apart', async () => {
    const engines = await run(
      grouped(['v']),
      withValues('9007199254740992', '9007199254740993', '-2147483648', 'null', '9007199254740993'),
    );
    expect(lines(engines)).toEqual([
      '{"v":-2147483648,"n":1}',
      '{"v":9007199254740992,"n":1}',
      '{"v":9007199254740993,"n":2}',
      '{"v":null,"n":1}',
    ]);
  });

  test('sums are exact over all 64 bits, whatever they pass through on the way', async () => {
    const values = withValues(
      '9223372036854775807',
      '9007199254740991',
      '2',
      '-9223372036854775807',
      '9223372036854775806',
      '-9223372036854775806',
    );
    const engines = await run(
      grouped([], ['sum(v) AS s', 'max(v) AS hi', 'min(v) AS lo', 'count(DISTINCT v) AS d']),
      values,
    );
    expect(lines(engines)).toEqual(['{"s":9007199254740993,"hi":9223372036854775807,"lo":-9223372036854775807,"d":6}']);
  });

  test('a sum that overflows is a bad row', async () => {
    await expect(run(grouped(['k'], ['sum(v) AS s']), withValues('9223372036854775807', '1'))).rejects.toThrow(
      /bad row in step window-1, at \{"k":"a".*sum is out of range for int/,
    );
  });

  test('a FILTER guards its argument', async () => {
    expect(await results(grouped([], ['sum(10 / v) FILTER (WHERE v <> 0) AS s']), withValues(0, 5))).toEqual([
      { s: 2 },
    ]);
  });

  test('sketches stay within their error, and do not depend on how rows were split', async () => {
    const rows = Array.from({ length: 30_000 }, (_, index) => ({ ts: 0, k: `user ${index}`, v: index + 1 }));
    const steps = grouped([], ['approx_count_distinct(k) AS users', 'approx_percentile(v, 0.99) AS p99']);
    const answers = [];
    for (const count of [30_000, 700]) {
      const engines = await start(steps, rows);
      while (engines.read('p', count)) await engines.checkpoint();
      answers.push((await engines.finish()).rows('results')[0]);
    }
    expect(answers[0]).toEqual(answers[1]);
    expect(Math.abs(answers[0].users / 30_000 - 1)).toBeLessThan(0.025);
    expect(Math.abs(answers[0].p99 / 29_700 - 1)).toBeLessThan(0.01);
  });
});

describe('what the clock triggers', () => {
  test('periodic emits the results that changed, and no others', async () => {
    const rows = [...at(0, 1), { ts: 2, k: 'b' }, ...at(3)];
    const engines = await start([counted({ global: {}, emit: { mode: 'periodic', every: '10s' } })], rows);
    const shown = async (elapsedMs) =>
      (await engines.commit(elapsedMs))
        .rows('results')
        .map(({ _op, k, n }) => `${_op} ${k} ${n}`)
        .sort();
    engines.read('p', 3);
    expect(await shown(100)).toEqual([]);
    expect(await shown(10_000)).toEqual(['insert a 2', 'insert b 1']);
    await engines.start(3);
    engines.read('p');
    engines.settle();
    expect(await shown(10_000)).toEqual(['insert a 2', 'insert b 1', 'update a 3']);
  });

  test('a periodic session holds the watermark until its outdated row has been retracted', async () => {
    const sessions = counted({ session: { gap: '10s' }, emit: { mode: 'periodic', every: '1m' } });
    const steps = [sessions, { window: { tumbling: { size: '10s' }, aggregate: ['count(*) AS n'] } }];
    const engines = await start(steps, at(0, 9000, 18_000), { source: eventSource() });
    engines.read('p', 1);
    engines.settle();
    engines.settle(60_000);
    engines.read('p');
    await engines.commit();
    expect(spans((await engines.finish()).rows('results'))).toEqual([[20_000, 30_000, 1]]);
  });

  test('the interval of a count window emits rows that the watermark has not released, a window at a time', async () => {
    const engines = await start([counted({ count: { size: 5, slide: 3, interval: '10s' } })], at(0, 1, 2, 3, 4));
    const windows = async (elapsedMs) =>
      (await engines.commit(elapsedMs)).rows('results').map((row) => [row.window_id, row.n]);
    engines.read('p', 4);
    expect(await windows(100)).toEqual([]);
    expect(await windows(10_000)).toEqual([[0, 4]]);
    expect(await windows(10_000)).toEqual([
      [0, 4],
      [1, 1],
    ]);
    engines.read('p');
    engines.settle();
    expect(await windows(10_000)).toEqual([
      [0, 4],
      [1, 1],
      [2, 1],
    ]);
  });

  test('an updating rolling window follows rows in and out', async () => {
    const step = counted({ rolling: { size: '10s' }, emit: { mode: 'onUpdate' } });
    const rows = await results([step], at(0, 4000, 12_000, 30_000));
    expect(rows.map(({ _op, n }) => `${_op} ${n}`)).toEqual([
      'insert 1',
      'update 2',
      'update 1',
      'update 2',
      'update 1',
      'delete 1',
      'insert 1',
      'delete 1',
    ]);
  });
});

describe('bad rows', () => {
  const rows = [...at(1), 'not json', { k: 'a' }, { ts: 2, k: 'a', v: 0 }];
  const steps = [{ name: 'ratio', select: ['10 / v AS r'] }];

  test('stop the job with the place and the cause', async () => {
    await expect(run([], [...at(1), { k: 'a' }])).rejects.toThrow(
      'bad row in source events, at p line 2: column "ts": the event time is missing',
    );
    await expect(run(steps, rows.slice(3))).rejects.toThrow(/bad row in step ratio, at p line 1: .*division by zero/);
  });

  test('go to the .rejected stream of where they failed, and other branches still see them', async () => {
    const sinks = ['events.rejected', 'ratio.rejected', 'events'].map((from, index) => ({
      name: `s${index}`,
      from,
      stdout: {},
    }));
    const engines = await run(steps, rows, { sinks });
    expect(engines.rows('results')).toEqual([{ r: 10 }]);
    expect(engines.rows('s0').map(({ partition, offset, raw }) => [partition, offset, raw])).toEqual([
      ['p', 2, 'not json'],
      ['p', 3, '{"k":"a"}'],
    ]);
    expect(engines.rows('s1')).toMatchObject([{ offset: 4, raw: '{"ts":"1970-01-01T00:00:00.002Z","k":"a","v":0}' }]);
    expect(engines.rows('s2')).toHaveLength(2);
  });

  test('are counted and sampled when skipped', async () => {
    const engines = await run(steps, rows, { onBadRow: 'skip' });
    expect(engines.manifest.counts).toMatchObject({ events: { rowsIn: 4, rowsOut: 2, bad: 2 }, ratio: { bad: 1 } });
    expect(engines.warnings).toContainEqual(expect.stringContaining('skipped a bad row in source events, at p line 2'));
  });
});
