import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { systemClock } from '../../src/clock.ts';
import { LeaseManager } from '../../src/lease/manager.ts';
import { DEFAULT_POLICIES, renewalDelayMs } from '../../src/lease/policy.ts';

beforeEach(() => vi.useFakeTimers({ now: 0 }));
afterEach(() => vi.useRealTimers());

function hold(renew, { kind = 'leader', ttlMs = 100_000 } = {}) {
  const seen = { renewals: [], near: [], lost: [] };
  const lease = new LeaseManager(systemClock, { policies: { [kind]: { jitter: 0 } } }).hold({
    id: 'lease',
    kind,
    ttlMs,
    renew: (extensionMs) => {
      seen.renewals.push([Date.now(), extensionMs]);
      return renew();
    },
    onNearExpiry: (leftMs) => seen.near.push([Date.now(), leftMs]),
    onRevoked: (revocation) => seen.lost.push({ at: Date.now(), ...revocation }),
  });
  return { lease, seen };
}

test('renews at three quarters of each term until it is released', async () => {
  const { lease, seen } = hold(async () => {});
  await vi.advanceTimersByTimeAsync(200_000);
  lease.release();
  expect(seen).toEqual({
    renewals: [
      [75_000, 100_000],
      [150_000, 100_000],
    ],
    near: [],
    lost: [],
  });
  expect(vi.getTimerCount()).toBe(0);
});

test.each([
  ['leader', 30_000],
  ['key', 30_000],
  ['shard', 2000],
])('a %s lease of 2 s is extended by %i ms', async (kind, ms) => {
  const { seen } = hold(async () => {}, { kind, ttlMs: 2000 });
  await vi.advanceTimersByTimeAsync(ms);
  expect(seen.renewals).toEqual([[ms * 0.75, ms]]);
});

test('jitter follows from the id, and fills a tenth either way', () => {
  const delays = () => Array.from({ length: 200 }, (_, id) => renewalDelayMs(DEFAULT_POLICIES.key, `key-${id}`, 1000));
  expect(delays()).toEqual(delays());
  expect(Math.min(...delays())).toSatisfy((least) => least >= 675 && least < 685);
  expect(Math.max(...delays())).toSatisfy((most) => most <= 825 && most > 815);
});

test('backs off up to the cap, warns, and expires with the cause', async () => {
  const { lease, seen } = hold(() => Promise.reject(new Error('no route')));
  await vi.advanceTimersByTimeAsync(200_000);
  const waits = seen.renewals.slice(1).map(([at], index) => at - seen.renewals[index][0]);
  expect(waits).toEqual([100, 200, 400, 800, 1600, 3200, 5000, 5000, 5000]);
  expect(seen.near).toEqual([[90_000, 10_000]]);
  expect(seen.lost).toEqual([{ at: 100_000, cause: 'expired', reason: expect.stringContaining('no route') }]);
  expect(lease.isHeld()).toBe(false);
});

test('an answer that comes after the expiry does not bring the lease back', async () => {
  const { lease, seen } = hold(() => new Promise((resolve) => setTimeout(resolve, 26_000)));
  await vi.advanceTimersByTimeAsync(102_000);
  expect([lease.isHeld(), seen.lost.length, vi.getTimerCount()]).toEqual([false, 1, 0]);
});

test('a process that wakes after the expiry knows before any timer fires', () => {
  const { lease, seen } = hold(async () => {});
  vi.setSystemTime(100_000);
  expect(lease.isHeld()).toBe(false);
  expect(seen.lost).toMatchObject([{ cause: 'expired' }]);
});

test('a refusal or a revocation ends it once, with the reason', async () => {
  const refused = hold(async () => ({ refused: 'another holder has it' }));
  const revoked = hold(async () => {});
  revoked.lease.revoke('reassigned');
  revoked.lease.revoke('again');
  await vi.advanceTimersByTimeAsync(200_000);
  expect(refused.seen.lost).toEqual([{ at: 75_000, cause: 'refused', reason: 'another holder has it' }]);
  expect(revoked.seen.lost).toEqual([{ at: 0, cause: 'revoked', reason: 'reassigned' }]);
});
