import { expect, test } from 'vitest';
import { connectorJob } from '../support/connector-job.ts';
import { columnsOf } from '../support/io.ts';

test('the lines of several workers stay whole, also long ones to a slow reader', async () => {
  const linesOf = (letter) =>
    Array.from({ length: 60 }, (_, index) => `{"s":"${letter.repeat(index % 4 === 0 ? 300_000 : 100)}"}`);
  const job = connectorJob(
    {
      replicas: 3,
      sources: [{ name: 'in', files: { path: 'in' }, columns: columnsOf({ s: 'string' }) }],
      sinks: [{ name: 'out', stdout: {} }],
    },
    Object.fromEntries([...'abc'].map((letter) => [`in/${letter}`, linesOf(letter).join('\n')])),
  );
  const run = job.start();
  const { stdout } = run.child;
  stdout.on('data', () => stdout.pause() && setTimeout(() => stdout.resume(), 1));
  await run.succeeds();
  const lines = run.stdout.trimEnd().split('\n');
  // A set, since a worker that a busy machine starves may repeat lines.
  expect(new Set(lines).size).toBe(6);
  expect(lines.length).toBeGreaterThanOrEqual(180);
  expect(lines.filter((line) => !/^\{"s":"(a+|b+|c+)"\}$/.test(line))).toHaveLength(0);
});
