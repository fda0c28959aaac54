import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { systemClock } from '../../src/clock.ts';
import { END_OF_TIME, NO_TIME } from '../../src/time.ts';
import { TurnSize } from '../../src/worker/pacing.ts';
import { SourcePump } from '../../src/worker/source-pump.ts';
import { eventSource, planOf } from '../support/jobs.ts';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** Partitions are lists of event times, read two at a time; the engine takes a millisecond over a chunk. */
async function pumpOver(partitions, eventTime, more = {}) {
  const [plan] = (await planOf({ sources: [eventSource(eventTime, more)], sinks: [{ name: 'out', stdout: {} }] }))
    .sources;
  const names = Object.keys(partitions);
  const state = { read: [], marks: [], congested: false, othersSlowest: END_OF_TIME };
  const open = (name) => ({
    async read({ maxRows }) {
      const times = partitions[name].splice(0, Math.min(2, maxRows));
      if (times.length === 0) return { kind: plan.bounded ? 'finished' : 'caught-up' };
      return { kind: 'rows', chunk: { bytes: new Uint8Array(1), context: times }, position: 0, rows: times.length };
    },
    async close() {},
  });
  const pump = new SourcePump({
    plan,
    source: { open },
    self: 0,
    clock: systemClock,
    signal: new AbortController().signal,
    awaited: true,
    buffers: [],
    othersSlowest: () => state.othersSlowest,
    congested: () => state.congested,
    sendChunk(id, { chunk }) {
      state.read.push(...chunk.context);
      setTimeout(() => pump.consumed(id, Math.max(...chunk.context)), 1);
    },
    sendMark: (id, mark) => state.marks.push(`${names[id]} ${mark}`),
  });
  for (const [id, name] of names.entries()) pump.add({ id, name, cursor: { maxTime: NO_TIME, finished: false } });
  pump.setPace(NO_TIME, 1, END_OF_TIME);
  void pump.run();
  return Object.assign(state, { pump });
}

const range = (first, count) => Array.from({ length: count }, (_, index) => first + index);
const follow = { files: { path: 'in', follow: true } };

test('files are probed for one row each, and then read lowest watermark first', async () => {
  const files = Object.fromEntries([7, 2, 9, 0, 4, 1, 8, 3, 6, 5].map((day) => [`f${day}`, range(100 * day, 50)]));
  const state = await pumpOver(files, {});
  await vi.advanceTimersByTimeAsync(1000);
  expect(state.read).toHaveLength(500);
  const openFiles = state.read.map(
    (_, index) => state.read.slice(0, index).filter((time) => time > state.read[index] && time % 100 > 0).length,
  );
  expect(Math.max(...openFiles), 'rows read ahead of an earlier one').toBeLessThanOrEqual(12);
});

test('a partition is idle only once it is caught up and silent, never while backpressure leaves rows unread', async () => {
  const partitions = { a: [1] };
  const state = await pumpOver(partitions, { idleTimeout: '5s' }, follow);
  await vi.advanceTimersByTimeAsync(1000);
  state.congested = true;
  partitions.a.push(2);
  await vi.advanceTimersByTimeAsync(60_000);
  expect([state.read, state.marks]).toEqual([[1], []]);
  state.congested = false;
  state.pump.wake();
  await vi.advanceTimersByTimeAsync(4000);
  expect([state.read, state.marks]).toEqual([[1, 2], []]);
  await vi.advanceTimersByTimeAsync(2000);
  expect(state.marks).toEqual(['a idle']);
});

test('maxDrift pauses a partition that is ahead of the slowest, and that does not make it idle', async () => {
  const state = await pumpOver({ a: range(0, 100) }, { maxDrift: '10ms', idleTimeout: '1s' }, follow);
  state.pump.setPace(0, 1, END_OF_TIME);
  await vi.advanceTimersByTimeAsync(5000);
  expect(state.read.length).toBeLessThan(20);
  expect(state.pump.takeChanged()).toMatchObject([[0, { state: 'paused' }]]);
  state.pump.setPace(95, 1, END_OF_TIME);
  await vi.advanceTimersByTimeAsync(500);
  expect([state.read.length, state.marks]).toEqual([100, []]);
});

test('a worker reads its share of the rate limit', async () => {
  const state = await pumpOver({ a: range(0, 2000) }, {}, { rateLimit: 100 });
  state.pump.setPace(NO_TIME, 0.5, END_OF_TIME);
  await vi.advanceTimersByTimeAsync(10_000);
  expect(state.read.length).toBeGreaterThan(490);
  expect(state.read.length).toBeLessThanOrEqual(501);
});

test('a source goes only one chunk past another, although two can be in flight', async () => {
  const state = await pumpOver({ a: range(0, 100) }, {});
  state.othersSlowest = 20;
  await vi.advanceTimersByTimeAsync(1000);
  expect(state.read.at(-1)).toBe(21);
  state.othersSlowest = END_OF_TIME;
  await vi.advanceTimersByTimeAsync(1000);
  expect(state.read).toHaveLength(100);
});

test('turns grow while the engine is quick, and are short when it is slow or partitions must keep close', () => {
  const size = new TurnSize();
  const after = (elapsedMs) => {
    for (let turn = 0; turn < 20; turn++) size.adapt(elapsedMs);
    return [size.bytesFor(1, false), size.bytesFor(8, false), size.bytesFor(1, true), size.bytesFor(1000, false)].map(
      (bytes) => bytes / 2 ** 20,
    );
  };
  expect(after(10)).toEqual([16, 4, 8, 2]);
  expect(after(500)).toEqual([2, 2, 2, 2]);
});
