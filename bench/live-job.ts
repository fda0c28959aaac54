import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { parseStreamJob } from '../src/api/parse.ts';
import { LocalWorkers } from '../src/cli/local-workers.ts';
import { systemClock } from '../src/clock.ts';
import { Coordinator } from '../src/coordinator/coordinator.ts';
import type { JobStatus } from '../src/coordinator/job.ts';
import { silentLogger } from '../src/log.ts';
import { planJob } from '../src/plan/job.ts';
import { tlsNetwork } from '../src/protocol/tls-network.ts';
import { DirectoryStore } from '../src/storage/directory-store.ts';
import { childrenOf, manifestOf } from './measure.ts';

const PATIENCE_MS = 300_000;

export interface LiveJob {
  /** Resolves with the first status that passes the test. */
  until(test: (status: JobStatus) => unknown): Promise<JobStatus>;
  rescale(replicas: number): void;
  workerPids(): number[];
  /** By the coordinator, so far. */
  storeRequests(): number;
}

/** As `weir run`, but with the coordinator in this process, so that its figures can be read. */
export async function withLiveJob<T>(folder: string, spec: object, use: (job: LiveJob) => Promise<T>): Promise<T> {
  const job = parseStreamJob(manifestOf({ replicas: 2, sinks: [{ name: 'out', files: { path: 'out' } }], ...spec }));
  let { replicas } = job.spec;
  const path = join(folder, 'state');
  let requests = 0;
  const store = new Proxy(new DirectoryStore(path), {
    get:
      (target, method: 'get') =>
      (...parameters: Parameters<DirectoryStore['get']>) => {
        requests++;
        return target[method](...parameters);
      },
  });
  const storage = { kind: 'directory', store, path } as const;
  const coordinator = new Coordinator({
    name: 'bench',
    newUid: randomUUID,
    plan: await planJob(job),
    replicas,
    storage,
    clock: systemClock,
    log: silentLogger,
  });
  const credentials = { identity: 'bench', token: randomUUID() };
  const listener = await tlsNetwork(credentials, '127.0.0.1').listen((connection) => coordinator.accept(connection));
  const workers = new LocalWorkers({
    coordinator: listener.address,
    credentials,
    baseDirectory: folder,
    dataDirectory: join(folder, 'workers'),
    secretsDirectory: undefined,
    configMapsDirectory: folder,
    onHopeless: () => coordinator.abort(),
  });
  const reconciling = setInterval(() => workers.reconcile(replicas, coordinator.status().workers), 100);
  const ended = coordinator.run();
  try {
    return await use({
      async until(test) {
        for (const deadline = Date.now() + PATIENCE_MS; ; await setTimeout(10)) {
          const status = coordinator.status();
          if (test(status)) return status;
          if (status.phase === 'Failed' || Date.now() > deadline)
            throw new Error(`the job is ${status.phase}: ${status.error}`);
        }
      },
      rescale(wanted) {
        replicas = wanted;
        coordinator.setReplicas(wanted);
      },
      storeRequests: () => requests,
      workerPids: () => childrenOf(process.pid),
    });
  } finally {
    coordinator.abort();
    await ended;
    clearInterval(reconciling);
    listener.close();
    await workers.close();
  }
}
