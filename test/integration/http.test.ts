import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connectorJob } from '../support/connector-job.ts';
import { freePorts } from '../support/object-servers.ts';

const PATIENTLY = { timeout: 60_000, interval: 50 };

test('every acknowledged row is counted once, through kills, a scale-down and a restart with fewer workers', async () => {
  const port = await freePorts([0, 1, 2]);
  const job = connectorJob(
    {
      replicas: 3,
      sources: [{ name: 'in', http: { port, secretRef: { name: 's' } }, columns: [{ name: 'n', type: 'int' }] }],
      sinks: [{ name: 'out', files: { path: 'out' } }],
      checkpoints: { interval: '1s', encryption: {} },
    },
    { 'secrets/s/token': 't' },
  );
  const [acknowledged, refused, served] = [[], new Set(), [0, 0, 0]];
  let [next, sending] = [0, true];
  onTestFinished(() => {
    sending = false;
  });
  const senders = served.map(async (_, worker) => {
    for (; sending; await sleep(10)) {
      const numbers = [next++, next++];
      const request = {
        method: 'POST',
        headers: { authorization: 'Bearer t' },
        body: JSON.stringify(numbers.map((n) => ({ n }))),
      };
      const status = await fetch(`http://127.0.0.1:${port + worker}`, request).then(
        (response) => response.text().then(() => response.status),
        () => {},
      );
      if (status === 200) {
        served[worker]++;
        acknowledged.push(...numbers);
      } else if (status !== undefined) refused.add(numbers[0]);
    }
  });
  const allServe = async (workers) => {
    served.fill(0);
    await vi.waitFor(() => expect(Math.min(...served.slice(0, workers)), run.stderr).toBeGreaterThan(10), PATIENTLY);
  };

  let run = job.start();
  await allServe(3);
  run.killWorkers();
  await allServe(3);
  job.edit({ replicas: 2 });
  await vi.waitFor(() => expect(run.workers(), run.stderr).toHaveLength(2), PATIENTLY);
  await allServe(2);
  await run.killAll();
  run = job.start('--replicas', '1');
  await allServe(1);
  sending = false;
  await Promise.all(senders);

  const counted = () => job.rows().map(({ n }) => n);
  await vi.waitFor(() => {
    const seen = new Set(counted());
    expect(
      acknowledged.filter((n) => !seen.has(n)),
      run.stderr,
    ).toEqual([]);
  }, PATIENTLY);
  expect(new Set(counted()).size).toBe(counted().length);
  expect(counted().filter((n) => refused.has(n))).toEqual([]);
});
