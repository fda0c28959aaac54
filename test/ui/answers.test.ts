import { expect, test } from 'vitest';
import { History } from '../../src/ui/history.ts';
import { viewOf } from '../../src/ui/view.ts';
import { countingPlan, statusWith } from '../support/statuses.ts';

/** `at` gives the figures after a number of seconds. */
async function viewAfter(seconds, at, ...planned) {
  const [plan, history] = [await countingPlan(...planned), new History()];
  for (let second = 0; second <= seconds; second++) history.record(plan, statusWith(at(second)), 1000 * second);
  const status = statusWith(at(seconds));
  return { history, ...viewOf({ name: 'job', phase: status.phase, plan, status, history, nowMs: 1000 * seconds }) };
}

const reading = (s, left, more = {}) => ({ read: 100 * s, partition: { done: 100 * s, left }, ...more });
const answerOf = ({ level, text }) => `${level}: ${text}`;

test.each([
  ['ok: Yes: it is caught up, at 100 rows/s.', (s) => ({ read: 100 * s, partition: { state: 'caught-up' } })],
  ['ok: Yes, at 100 rows/s.', (s) => reading(s, 300)],
  ['info: It is catching up at 100 rows/s, with about 2m left.', (s) => reading(s, 7000 - 50 * s)],
  [
    'warning: No: at 100 rows/s, its unread input grows. A worker is 95% busy',
    (s) => reading(s, 900 + s, { worker: { busy: 0.95 } }),
  ],
  ['warning: No: at 0 rows/s, its unread input does not shrink.', () => reading(1, 900)],
  ['grows. The rateLimit of events sets the pace.', (s) => reading(s, 900 + s), { rateLimit: 100 }],
  [
    'warning: No: at 100 rows/s, a worker waits 80% of the time',
    (s) => reading(s, 0, { worker: { backpressured: 0.8 } }),
  ],
  ['warning: No: the only worker that can read p is away.', () => ({ partition: { state: 'unreachable' } })],
  [
    'ok: It has read 25% of its input at 100 rows/s, with about 1m left.',
    (s) => reading(s, 8000 - 100 * s),
    { files: { path: 'in' } },
  ],
  ['info: It has only just started.', (s) => reading(s % 20, 0, { attempt: s < 20 ? 1 : 2 })],
])('keeping up: %s', async (expected, at, source = {}) => {
  expect(answerOf((await viewAfter(20, at, source)).answers.keepingUp)).toContain(expected);
});

const laggard = { source: 'events', partition: 'p', reason: 'it has unread rows' };

test.each([
  ['warning: results has had no rows: events has found no file or partition to read.', () => ({ partition: null })],
  ['no rows: events has read none.', () => ({})],
  ['no rows: every row of events was bad.', () => ({ bad: 4 })],
  ['no rows: some lets none through.', () => ({ read: 4, kept: 0 })],
  ['no rows: every row of counts was late.', () => ({ read: 4, late: 4 })],
  [
    'counts waits for the watermark (1970-01-01T00:00:00.000Z), which events/p holds back: it has',
    () => ({ read: 4, laggard }),
  ],
  ['info: results has had 2 rows, but none lately: counts waits for the watermark', (s) => ({ read: s + 1, out: 2 })],
  [
    'events has no new rows, and the last ones wait for the watermark (1970-01-01T00:00:00.000Z); every partition is idle',
    () => ({ read: 4, out: 2, partition: { state: 'idle' } }),
  ],
  ['ok: results has had 200 rows, which show at the next checkpoint (every 10s).', (s) => ({ read: s, out: s })],
  ['and the next is overdue.', (s) => ({ read: s, out: s, checkpoints: [{ committedAtMs: -3_600_000 }] })],
])('output: %s', async (expected, at) => {
  expect(answerOf((await viewAfter(200, at)).answers.output)).toContain(expected);
});

test('dropped rows are told apart by whether something reads them, and an empty sink for them is no worry', async () => {
  const sinks = [
    { name: 'results', stdout: {} },
    { name: 'tardy', from: 'counts.late', stdout: {} },
  ];
  const answers = async (lost) =>
    (await viewAfter(2, (s) => ({ read: 9 * s, out: s, ...lost }), {}, { sinks })).answers;
  expect(await answers({})).toMatchObject({ output: { level: 'ok' }, dropped: { level: 'ok' } });
  expect(answerOf((await answers({ late: 1 })).dropped)).toBe('info: 1 late row in counts, sent to tardy.');
  expect(answerOf((await answers({ bad: 1200 })).dropped)).toBe(
    'warning: 1,200 bad rows in events, lost, since nothing reads events.rejected.',
  );
});

test('the history and the list of partitions are bounded, and the laggard comes first', async () => {
  const partitions = Array.from({ length: 99 }, (_, n) => ({
    name: n === 70 ? 'p' : `${n}`,
    state: 'idle',
    watermark: n,
  }));
  const view = await viewAfter(700, (s) => ({
    error: `error ${s >> 1}`,
    laggard,
    sources: [{ name: 'events', partitions }],
  }));
  expect([view.history.points.length, view.errors.length, view.partitions.length, view.partitionCount]).toEqual([
    600, 10, 50, 99,
  ]);
  expect([view.errors[0].message, view.partitions[0].name, view.partitions[1].name]).toEqual(['error 350', 'p', '0']);
});
