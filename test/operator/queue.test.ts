import { expect, onTestFinished, test, vi } from 'vitest';
import { sleep, systemClock } from '../../src/clock.ts';
import { WorkQueue } from '../../src/operator/queue.ts';

test('a failing job backs off however often it is woken, and a slow one holds no other up', async () => {
  vi.useFakeTimers({ now: 0 });
  onTestFinished(() => vi.useRealTimers());
  const passes = { failing: [], slow: [], healthy: [] };
  const pass = async (key) => {
    passes[key].push(Date.now());
    if (key === 'failing') throw new Error('no');
    if (key === 'slow') await sleep(systemClock, 1500);
  };
  const queue = new WorkQueue(pass, systemClock, new AbortController().signal);
  for (let wakes = 0; wakes < 4; wakes++) {
    for (const key of Object.keys(passes)) queue.add(key);
    await vi.advanceTimersByTimeAsync(500);
  }
  expect(passes).toEqual({ failing: [0, 250, 750, 1750], slow: [0, 1500], healthy: [0, 500, 1000, 1500] });
});
