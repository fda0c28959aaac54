// The unit costs from which docs/performance.md works out a large job, and where an engine's time goes.
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { parseStreamJob } from '../src/api/parse.ts';
import { Layout } from '../src/coordinator/layout.ts';
import { planJob } from '../src/plan/job.ts';
import { tlsNetwork } from '../src/protocol/tls-network.ts';
import { encodeManifest } from '../src/storage/checkpoints/manifest.ts';
import { rangesWhere } from '../src/storage/checkpoints/node-ranges.ts';
import { segmentKey } from '../src/storage/checkpoints/paths.ts';
import { keyed, keyedSource, nexmark } from './inputs.ts';
import { JOBS, type Job } from './jobs.ts';
import { withLiveJob } from './live-job.ts';
import { manifestOf, ROWS, runWeir, scratch } from './measure.ts';
import { profileEngines } from './profile.ts';
import { percent, tableHead, tableRow } from './report.ts';
import { weirSpec } from './systems.ts';

const WORKERS = 100;
const SEGMENTS_PER_WORKER = 64;
const ROUND_TRIPS = 50_000;

const loopbackBytes = (): number => Number(/\blo:\s*(\d+)/.exec(readFileSync('/proc/net/dev', 'utf8'))?.[1]);

const specOf = async (name: string): Promise<object> =>
  weirSpec(JOBS.find((job) => job.name === name) as Job, [await nexmark('bid', ROWS)]);

async function storeRequestsPerCheckpoint(): Promise<number> {
  const folder = await keyed('unique', 10, 'i');
  const spec = {
    sources: [keyedSource(folder, { files: { path: folder, follow: true } })],
    checkpoints: { interval: '200ms' },
  };
  return withLiveJob(scratch('live'), spec, async ({ until, storeRequests }) => {
    const requestsAt = async (id: number): Promise<number> => {
      await until(({ checkpoints }) => checkpoints.some((checkpoint) => checkpoint.id === id));
      return storeRequests();
    };
    const first = await requestsAt(5);
    return ((await requestsAt(15)) - first) / 10;
  });
}

/** Both ends together, for a message of watermarks that travels alone. */
async function microsecondsPerMessage(): Promise<number> {
  const network = tlsNetwork({ identity: 'bench', token: randomUUID() }, '127.0.0.1');
  const listener = await network.listen((echo) => echo.onMessage((header) => echo.send(header as object)));
  const connection = await network.connect(listener.address);
  const now = Date.now();
  const message = { type: 'progress', watermarks: [now], sources: [{ active: 1, least: now, idle: 0, greatest: now }] };
  const before = process.cpuUsage();
  await new Promise<void>((done) => {
    let left = ROUND_TRIPS;
    connection.onMessage(() => (--left > 0 ? connection.send(message) : done()));
    connection.send(message);
  });
  const { user, system } = process.cpuUsage(before);
  connection.close();
  listener.close();
  return (user + system) / ROUND_TRIPS / 2;
}

/** The coordinator's own part of a checkpoint, with made-up answers from workers that each keep their most segments. */
async function largeManifest(): Promise<{ bytes: number; ms: number }> {
  const plan = await planJob(
    parseStreamJob(manifestOf({ ...(await specOf('tumbling')), sinks: [{ name: 'out', stdout: {} }] })),
  );
  const workers = Array.from({ length: WORKERS }, (_, worker) => worker);
  const layout = new Layout(plan, workers, {
    nextCheckpoint: 1,
    published: true,
    dropped: [],
    warnings: [],
    lastAttempt: 0,
  });
  let last = { bytes: 0, ms: 0 };
  for (let sequence = 0; sequence < SEGMENTS_PER_WORKER; sequence++) {
    const results = workers.map((worker) => {
      const nodes = rangesWhere(plan.virtualNodes, (node) => layout.owners[node] === worker);
      const ref = {
        key: segmentKey({ checkpoint: sequence, attempt: 1, worker }, sequence),
        size: 4e6,
        headBytes: 400,
        checksum: 2 ** 31,
        nodes,
      };
      return {
        snapshot: { cursors: [], watermarks: {}, counts: {}, ended: false },
        segments: [{ sequence, ref }],
        units: [],
        stoppedMs: 0,
      };
    });
    const startedAt = performance.now();
    const head = { id: sequence, attempt: 1, job: { name: 'job', uid: 'uid' }, committedAtMs: 0, oldestKept: 1 };
    last = {
      bytes: encodeManifest({ ...head, ...layout.advance(results, undefined) }).length,
      ms: performance.now() - startedAt,
    };
  }
  return last;
}

export async function measureCosts(): Promise<void> {
  tableHead('Cost', 'Measured');
  for (const name of ['tumbling', 'q11']) {
    const [spec, before] = [await specOf(name), loopbackBytes()];
    await runWeir('costs', spec);
    tableRow(`Bytes between 2 workers per input row, ${name}`, ((loopbackBytes() - before) / ROWS).toFixed(1));
  }
  tableRow('CPU to send and receive one small message', `${(await microsecondsPerMessage()).toFixed(0)} µs`);
  tableRow(
    "The coordinator's store requests per checkpoint, with no state to remove",
    (await storeRequestsPerCheckpoint()).toFixed(1),
  );
  const { bytes, ms } = await largeManifest();
  tableRow(
    `A manifest of ${WORKERS} workers with ${SEGMENTS_PER_WORKER} state objects each`,
    `${Math.round(bytes / 1000)} kB, made in ${ms.toFixed(0)} ms`,
  );

  tableHead("The tumbling job's engine threads", 'Share of their time');
  for (const [source, share] of [...(await profileEngines(await specOf('tumbling')))].slice(0, 8))
    tableRow(source, percent(share));
}
