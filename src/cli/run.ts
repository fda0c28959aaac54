import { randomBytes, randomUUID } from 'node:crypto';
import { unwatchFile } from 'node:fs';
import { join, resolve } from 'node:path';
import { every, systemClock } from '../clock.ts';
import { Coordinator } from '../coordinator/coordinator.ts';
import type { Outcome } from '../coordinator/job.ts';
import { ManifestError, WeirError } from '../errors.ts';
import { textLogger } from '../log.ts';
import { planJob } from '../plan/job.ts';
import { needsOf } from '../plan/needs.ts';
import { tlsNetwork } from '../protocol/tls-network.ts';
import type { Connection } from '../protocol/transport.ts';
import { DirectoryStore } from '../storage/directory-store.ts';
import { keyFileOf } from '../storage/encryption/key-file.ts';
import { History } from '../ui/history.ts';
import type { JobFacts } from '../ui/view.ts';
import { mountConfigMaps } from './config-maps.ts';
import { LocalLogs } from './local-logs.ts';
import { localStorageOf } from './local-storage.ts';
import { LocalWorkers } from './local-workers.ts';
import { readJob } from './manifest-file.ts';
import { Progress } from './progress.ts';
import { followReplicas, obeySignals, wantedReplicas } from './run-controls.ts';
import { keepWasmUnoptimised } from './sql-parser-flags.ts';
import { StatusFile } from './status-file.ts';

const MOST_RESTARTS = 8;
const RECONCILE_MS = 200;

export interface RunOptions {
  replicas?: number;
  state?: string;
  secrets?: string;
  ui?: boolean;
  uiPort?: number;
}

/** `weir run`: the coordinator in this process, and the workers as its children. */
export async function runJob(path: string, options: RunOptions): Promise<void> {
  const { job, directory, configMaps } = await readJob(path);
  const { name } = job.metadata;
  let replicas = options.replicas ?? wantedReplicas(job);
  const { virtualNodes } = job.spec;
  if (replicas > virtualNodes) {
    throw new ManifestError(
      options.replicas ? '--replicas' : 'spec.replicas',
      `${replicas} is more than spec.virtualNodes (${virtualNodes})`,
    );
  }
  if (replicas === 0) return console.error(`${name} is suspended, so there is nothing to run`);

  const { state, storage, location } = localStorageOf(job, path, options.state);
  const configMapsDirectory = join(state, 'config-maps');
  const credentials = { identity: name.slice(0, 63), token: randomBytes(32).toString('hex') };
  const early: Connection[] = [];
  let accept = (connection: Connection): unknown => early.push(connection);
  const listener = await tlsNetwork(credentials, '127.0.0.1').listen((connection) => accept(connection));
  let hopeless: string | undefined;
  const workers = new LocalWorkers({
    coordinator: listener.address,
    credentials,
    baseDirectory: directory,
    dataDirectory: join(state, 'workers'),
    secretsDirectory: options.secrets && resolve(options.secrets),
    configMapsDirectory,
    onHopeless(message) {
      hopeless = message;
      coordinator.abort();
    },
  });
  // The workers start while the job is planned.
  workers.reconcile(replicas, []);
  keepWasmUnoptimised();
  const plan = await planJob(job);
  const progress = new Progress(plan);
  const log = textLogger((line) => progress.say(line));
  await mountConfigMaps(configMapsDirectory, needsOf(plan).configMaps, configMaps);
  const coordinator = new Coordinator({
    name,
    newUid: randomUUID,
    plan,
    replicas,
    storage: storage.kind === 'own' ? storage : { ...storage, store: new DirectoryStore(state) },
    keys: keyFileOf,
    openOrigin: (origin) => new DirectoryStore(resolve(directory, origin)),
    maxRestarts: MOST_RESTARTS,
    dropState: job.spec.upgrade.dropState,
    clock: systemClock,
    log,
  });
  accept = (connection) => coordinator.accept(connection);
  for (const connection of early) accept(connection);
  const history = new History();
  const statusFile = new StatusFile(state);
  const facts = (status = coordinator.status()): JobFacts => {
    const nowMs = Date.now();
    history.record(plan, status, nowMs);
    return { name, phase: status.phase, problem: status.error, plan, status, history, nowMs };
  };
  if (options.ui || options.uiPort !== undefined)
    log.info(
      {},
      `the job's page is at ${await (await import('./run-page.ts')).serveRunPage(name, facts, options.uiPort)}`,
    );
  const logs = new LocalLogs(
    join(state, 'workers'),
    plan.sources.some(({ spec }) => spec.http),
  );
  let told = replicas;
  const reconcile = (): void => {
    const status = coordinator.status();
    const counts = logs.counts(replicas, status);
    if (counts.workers !== told) coordinator.setReplicas(counts.workers);
    told = counts.workers;
    workers.reconcile(counts.processes, status.workers);
    progress.update(status);
    statusFile.update(facts(status));
  };
  reconcile();
  const stopReconciling = every(systemClock, RECONCILE_MS, reconcile);
  followReplicas(path, job, log, (wanted) => {
    if (wanted === 0) return coordinator.stop();
    replicas = wanted;
    reconcile();
  });
  obeySignals(coordinator, log);

  const startedAt = performance.now();
  const outcome = await coordinator.run();
  stopReconciling();
  unwatchFile(path);
  listener.close();
  await workers.close();
  const isNews = outcome.kind !== 'fenced' && !(outcome.kind === 'completed' && outcome.alreadyCompleted);
  await statusFile.close(isNews ? { ...facts(), ...(hopeless && { phase: 'Failed', problem: hopeless }) } : undefined);
  if (hopeless) throw new WeirError('needs-person', hopeless);
  throwIfFailed(outcome);
  if (outcome.kind === 'completed' && outcome.alreadyCompleted) {
    return progress.say(
      `${name} is already Completed, so nothing was written. To run it again, remove ${location} and its output`,
    );
  }
  const seconds = ((performance.now() - startedAt) / 1000).toFixed(1);
  const headline =
    outcome.kind === 'completed' ? `Completed in ${seconds} s` : `Stopped after ${seconds} s (run it again to resume)`;
  progress.summarize(headline, coordinator.status());
}

function throwIfFailed(outcome: Outcome): void {
  if (outcome.kind === 'failed') throw new WeirError(outcome.remedy, outcome.message);
  if (outcome.kind === 'fenced')
    throw new WeirError('needs-person', 'another weir run has taken over this job and its checkpoints');
}
