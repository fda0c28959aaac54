// How Weir's costs change with workers, input, keys, skew and the shape of a window.
import { keyed, keyedSource, nexmark } from './inputs.ts';
import { JOBS, type Job } from './jobs.ts';
import { alternate, MANY_ROUNDS, ROWS, warm } from './measure.ts';
import { megabytes, percent, target, targetsHead, times } from './report.ts';
import { weirSpec } from './systems.ts';

const AGGREGATE = ['count(*) AS n', 'sum(v) AS total', 'max(v) AS highest'];

export async function keyedJob(
  name: string,
  rows: number,
  key: string,
  window: object,
  more: object[] = [],
): Promise<object> {
  const folder = await keyed(name, rows, key);
  await warm(folder);
  return {
    sources: [keyedSource(folder)],
    steps: [{ window: { ...window, groupBy: ['k'], aggregate: AGGREGATE } }, ...more],
  };
}

export async function measureScaling(): Promise<void> {
  const tumbling = JOBS.find(({ name }) => name === 'tumbling') as Job;
  const [all, tenth] = [await nexmark('bid', ROWS), await nexmark('bid', ROWS / 10)];
  for (const folder of [all, tenth]) await warm(folder);
  targetsHead();

  const [one, two, small, oneSmall] = await alternate(
    [
      { ...weirSpec(tumbling, [all]), replicas: 1 },
      weirSpec(tumbling, [all]),
      weirSpec(tumbling, [tenth]),
      { ...weirSpec(tumbling, [tenth]), replicas: 1 },
    ],
    MANY_ROUNDS,
  );
  const extra = two.cpuSeconds / one.cpuSeconds - 1;
  target('CPU of two workers over one, start-up included', percent(extra), '20% or less', extra <= 0.2);
  const warmExtra = (two.cpuSeconds - small.cpuSeconds) / (one.cpuSeconds - oneSmall.cpuSeconds) - 1;
  target('The same, for the rows after the first tenth', percent(warmExtra), '20% or less', warmExtra <= 0.2);
  target(
    'Ten times the input: time',
    times(two.wallSeconds / small.wallSeconds),
    '11× or less',
    two.wallSeconds <= 11 * small.wallSeconds,
  );
  const memory = `${megabytes(small.peakBytes)} to ${megabytes(two.peakBytes)}`;
  target('Ten times the input: memory', memory, 'flat (within 20%)', two.peakBytes <= 1.2 * small.peakBytes);

  const day = { tumbling: { size: '1d' } };
  const [few, many] = await alternate([
    await keyedJob('keys-100k', ROWS, 'hash(i) % 100000', day),
    await keyedJob('keys-1m', ROWS, 'hash(i) % 1000000', day),
  ]);
  target(
    'Ten times the keys (to 1 million): memory',
    times(many.peakBytes / few.peakBytes),
    '11× or less',
    many.peakBytes <= 11 * few.peakBytes,
  );

  const minute = { tumbling: { size: '1m' } };
  const [even, skewed] = await alternate([
    await keyedJob('keys-100k', ROWS, 'hash(i) % 100000', minute),
    await keyedJob('skewed', ROWS, 'if(hash(i, 2) % 2 = 0, 0, hash(i) % 100000)', minute),
  ]);
  const slower = skewed.wallSeconds / even.wallSeconds;
  target('One key with half of all rows: time against even keys', times(slower), '1.2× or less', slower <= 1.2);
}

export async function measureWindows(): Promise<void> {
  const fewKeys = (window: object, rows = ROWS, more: object[] = []): Promise<object> =>
    keyedJob('keys-4', rows, 'hash(i) % 4', window, more);
  targetsHead();
  const [tumbling, sliding] = await alternate(
    [await fewKeys({ tumbling: { size: '1h' } }), await fewKeys({ sliding: { size: '1h', slide: '1s' } })],
    MANY_ROUNDS,
  );
  const cost = sliding.cpuSeconds / tumbling.cpuSeconds;
  target('CPU of 1h sliding every 1s against tumbling 1h', times(cost), '1.5× or less', cost <= 1.5);

  const rolling = (rows: number): Promise<object> =>
    fewKeys({ rolling: { rows } }, ROWS / 5, [{ filter: 'highest < 0' }]);
  const [short, long] = await alternate([await rolling(10), await rolling(10_000)], MANY_ROUNDS);
  const growth = long.cpuSeconds / short.cpuSeconds;
  target('CPU of rolling over 10,000 rows against 10', times(growth), 'the same (within 20%)', growth <= 1.2);
}
