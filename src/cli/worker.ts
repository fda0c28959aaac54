import { resolve } from 'node:path';
import { systemClock } from '../clock.ts';
import * as connectors from '../connectors/index.ts';
import { messageOf, WeirError } from '../errors.ts';
import { jsonLogger, type Logger, silentLogger, textLogger } from '../log.ts';
import { tlsNetwork } from '../protocol/tls-network.ts';
import { openJobStore } from '../worker/job-store.ts';
import { ThreadLink } from '../worker/thread-link.ts';
import { Worker } from '../worker/worker.ts';
import { readMounted, readSecret } from './secrets.ts';

/** `weir worker`, in a pod or as a child of `weir run`. The environment configures it. */
export async function runWorker(): Promise<void> {
  const isChild = process.send !== undefined;
  let log: Logger = silentLogger;
  const link = new ThreadLink(resolve(process.env.WEIR_SCRATCH ?? required('WEIR_DATA'), 'spill'), (error) => {
    log.error({}, `the engine thread has died: ${messageOf(error)}`);
    process.exit(1);
  });
  log = isChild ? childLogger() : await jsonLogger();
  const ordinal = /\d+$/.exec(required('WEIR_WORKER'))?.[0];
  if (ordinal === undefined) throw new WeirError('fix-manifest', "WEIR_WORKER must end in the worker's ordinal");
  const metrics = process.env.WEIR_METRICS_PORT
    ? new (await import('./worker-metrics.ts')).WorkerMetrics(link)
    : undefined;
  await metrics?.serve(required('WEIR_ADDRESS'), Number(process.env.WEIR_METRICS_PORT), () => metrics.hasJoined);
  const secret = (name: string) => readSecret(process.env.WEIR_SECRETS, name);
  const worker = new Worker({
    ordinal: Number(ordinal),
    coordinator: required('WEIR_COORDINATOR'),
    network: tlsNetwork(
      { identity: required('WEIR_IDENTITY'), token: required('WEIR_TOKEN') },
      required('WEIR_ADDRESS'),
    ),
    link,
    connectors,
    openStore: (storage, plan) => openJobStore(storage, plan.checkpoints.spec, secret),
    baseDirectory: process.cwd(),
    dataDirectory: resolve(required('WEIR_DATA')),
    secret,
    configMap: (name) => readMounted(process.env.WEIR_CONFIG_MAPS, name),
    inPod: !isChild,
    clock: systemClock,
    log,
    leases: { observe: metrics?.observeLease, policies: JSON.parse(process.env.WEIR_LEASE_POLICIES ?? '{}') },
    onReport: metrics?.onReport,
    timeChunk: metrics?.timeChunk,
  });
  process.on('SIGTERM', () => worker.leave());
  // Ctrl-C reaches every process of `weir run`, and it is the coordinator that takes the last checkpoint.
  process.on('SIGINT', () => isChild || worker.leave());
  const die = (): unknown => process.kill(process.pid, 'SIGKILL');
  process.on('disconnect', die);
  if (isChild && !process.connected) die();
  process.on('message', () => worker.close());
  await worker.run();
}

function childLogger(): Logger {
  const logger: Logger = { ...textLogger((line) => process.stderr.write(`${line}\n`)), info() {}, child: () => logger };
  return logger;
}

function required(name: string): string {
  const value = process.env[name];
  if (!value)
    throw new WeirError('fix-manifest', `${name} is not set; workers are started by weir run or by the operator`);
  return value;
}
