import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Autoscaler } from '../../src/operator/autoscaler.ts';

const spec = { min: 1, max: 40, targetUtilization: 0.7, stabilization: '1m' };

/** Plays a job whose input needs `work(second)` whole workers, and lists the decisions. */
function play(replicas, seconds, work, backpressured = 0) {
  const [autoscaler, decisions] = [new Autoscaler(), []];
  let [done, left] = [0, 0];
  for (let second = 0; second < seconds; second += 2) {
    left += work(second);
    const read = Math.min(left, replicas);
    [done, left] = [done + read, left - read];
    const decision = autoscaler.decide(
      spec,
      replicas,
      { busy: read / replicas, backpressured, done, left },
      second * 1000,
    );
    if (decision) decisions.push({ second, ...decision });
    replicas = decision?.replicas ?? replicas;
  }
  return { replicas, decisions, left };
}

test('settles on any noisy but steady load, keeps up, and then never moves', () => {
  const property = fc.property(fc.integer({ min: 1, max: 200 }), fc.integer({ min: 1, max: 40 }), (tenths, start) => {
    const { decisions, replicas, left } = play(
      start,
      3600,
      (second) => (tenths / 10) * (1 + 0.08 * Math.sin(second * 7.3)),
    );
    expect(decisions.filter(({ second }) => second > 1800)).toEqual([]);
    expect(tenths / 10 / replicas).toBeLessThan(0.85);
    expect(tenths / 10 / Math.max(replicas - 1, 0.01)).toBeGreaterThan(0.55);
    expect(left).toBe(0);
  });
  fc.assert(property, { seed: 1, numRuns: 15 });
});

test('explains a growing backlog, and at most doubles', () => {
  expect(play(2, 62, () => 10).decisions).toEqual([
    { second: 60, replicas: 4, reason: expect.stringMatching(/100% busy against a target of 70%, and input arrives/) },
  ]);
});

test('waits three times as long to scale down', () => {
  expect(play(4, 600, () => 0.5).decisions).toMatchObject([{ second: 180, replicas: 1 }]);
});

test('ignores a spike, and a load that swings faster than it waits', () => {
  expect(play(2, 600, (second) => (second % 200 < 20 ? 2 : 1.2)).decisions).toEqual([]);
  expect(play(4, 3600, (second) => (second % 120 < 60 ? 2.9 : 0.2)).decisions).toEqual([]);
});

test('adds no worker when the sink is what holds the job back', () => {
  expect(play(2, 600, () => 10, 0.6).decisions).toEqual([]);
});
