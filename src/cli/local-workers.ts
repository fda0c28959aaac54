import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { WorkerStatus } from '../coordinator/job.ts';
import type { Credentials } from '../protocol/tls-network.ts';

const RESPAWN_MS = 200;
/** A process that stays unconnected this long is frozen, and is replaced. */
const UNCONNECTED_MS = 30_000;
const EXIT_MS = 5000;
const MOST_FAILED_STARTS = 10;

export interface LocalWorkersSetup {
  coordinator: string;
  credentials: Credentials;
  baseDirectory: string;
  /** Each worker keeps a folder in here. */
  dataDirectory: string;
  secretsDirectory: string | undefined;
  configMapsDirectory: string;
  /** Workers keep exiting before they have connected. */
  onHopeless(message: string): void;
}

interface Child {
  process: ChildProcess;
  seenAt: number;
}

/** Placement for `weir run`: workers are child processes. */
export class LocalWorkers {
  private readonly setup: LocalWorkersSetup;
  private readonly children = new Map<number, Child>();
  private readonly exitedAt = new Map<number, number>();
  private failedStarts = 0;

  constructor(setup: LocalWorkersSetup) {
    this.setup = setup;
  }

  /** Starts what is missing, and ends what is neither wanted nor in use. */
  reconcile(replicas: number, connected: WorkerStatus[]): void {
    const now = performance.now();
    for (const [ordinal, child] of this.children) {
      const status = connected.find((worker) => worker.ordinal === ordinal);
      if (status) [child.seenAt, this.failedStarts] = [now, 0];
      if (now - child.seenAt > UNCONNECTED_MS) child.process.kill('SIGKILL');
      else if (ordinal >= replicas && !status?.inUse && !child.process.killed) child.process.kill('SIGTERM');
    }
    for (let ordinal = 0; ordinal < replicas; ordinal++) {
      const rested = now - (this.exitedAt.get(ordinal) ?? Number.NEGATIVE_INFINITY) >= RESPAWN_MS;
      if (!this.children.has(ordinal) && rested) this.spawn(ordinal, replicas);
    }
  }

  async close(): Promise<void> {
    await Promise.all(
      [...this.children.values()].map(async ({ process: child }) => {
        const timer = setTimeout(() => child.kill('SIGKILL'), EXIT_MS);
        child.send('close', () => {});
        await once(child, 'exit');
        clearTimeout(timer);
      }),
    );
  }

  private spawn(ordinal: number, replicas: number): void {
    const { coordinator, credentials, baseDirectory, dataDirectory, secretsDirectory, onHopeless } = this.setup;
    const child = fork(createRequire(import.meta.url).resolve('#dist/weir.js'), ['worker'], {
      cwd: baseDirectory,
      stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
      env: {
        ...process.env,
        WEIR_COORDINATOR: coordinator,
        WEIR_IDENTITY: credentials.identity,
        WEIR_TOKEN: credentials.token,
        WEIR_WORKER: String(ordinal),
        WEIR_ADDRESS: '127.0.0.1',
        WEIR_DATA: join(dataDirectory, String(ordinal)),
        WEIR_SECRETS: secretsDirectory,
        WEIR_CONFIG_MAPS: this.setup.configMapsDirectory,
      },
    });
    this.children.set(ordinal, { process: child, seenAt: performance.now() });
    const gone = (how: string): void => {
      this.children.delete(ordinal);
      this.exitedAt.set(ordinal, performance.now());
      if (++this.failedStarts > MOST_FAILED_STARTS * replicas)
        onHopeless(`workers keep ending as they start, the last one ${how}`);
    };
    child.once('error', (error) => gone(`with: ${error.message}`));
    child.once('exit', (code, signal) => gone(signal ? `by ${signal}` : `with status ${code}`));
  }
}
