import { expect, test } from 'vitest';
import { buildStatus, writeDelayMs } from '../../src/operator/status.ts';

const job = { name: 'bids', namespace: 'a', generation: 1 };

function statusAt(nowMs, { rows = 5, checkpoint = 1, ...fields } = {}, previous = undefined) {
  const live = {
    ...{ phase: 'Running', workers: [{ ordinal: 0, inUse: true }], watermark: 0, warnings: [] },
    sources: [{ name: 'in', partitions: [] }],
    counts: { in: { rowsIn: rows, late: 0, bad: 0 } },
    checkpoints: [{ id: checkpoint, committedAtMs: checkpoint * 1000, totalBytes: 1 }],
    ...fields,
  };
  return buildStatus({ job, state: { kind: 'live', live }, figures: live, replicas: 1, pods: 1 }, previous, nowMs);
}

test.each([
  [{}, Infinity],
  [{ checkpoint: 2 }, 600_000],
  [{ rows: 6 }, 15_000],
  [{ rows: 6, checkpoint: 2 }, 2000],
  [{ phase: 'Recovering' }, 0],
])('a change of %j is written after %d ms', (change, delayMs) => {
  const written = statusAt(0);
  expect(writeDelayMs(written, statusAt(60_000, change, written))).toBe(delayMs);
});

test('a job that keeps failing says why, and only the conditions that change get a new time', () => {
  const failing = { phase: 'Recovering', error: 'the broker is down', restarts: 3 };
  const [ready, accepted] = statusAt(60_000, failing, statusAt(0)).conditions;
  const message = 'the broker is down (3 failures since the last checkpoint)';
  expect(ready).toMatchObject({ type: 'Ready', status: 'False', message, lastTransitionTime: '1970-01-01T00:01:00Z' });
  expect(accepted).toMatchObject({ status: 'True', lastTransitionTime: '1970-01-01T00:00:00Z' });
});
