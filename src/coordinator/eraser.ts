import type { Clock } from '../clock.ts';
import type { Plan } from '../plan/plan.ts';
import { RemoteStore } from '../protocol/remote-store.ts';
import type { Connection } from '../protocol/transport.ts';
import { retrying } from '../retry.ts';
import { WorkerPool } from './worker-pool.ts';

/** Empties a deleted job's own store. It takes the coordinator's place, since only a worker can reach that store. */
export class Eraser {
  /** Rejects with the cause once the time is up. */
  readonly done: Promise<void>;
  private readonly pool: WorkerPool;

  constructor(plan: Plan, prefix: string, timeoutMs: number, clock: Clock) {
    const ignore = (): void => {};
    const events = { onJoined: ignore, onLost: ignore, onNotice: ignore, onProtocolError: ignore };
    this.pool = new WorkerPool({
      clock,
      callTimeoutMs: timeoutMs,
      mostWorkers: plan.virtualNodes,
      servedStore: undefined,
      ...events,
    });
    const store = new RemoteStore(() => this.pool.connectToStore({ plan, storage: { kind: 'own', prefix } }), clock);
    const retry = { what: 'remove the checkpoints', timeoutMs, clock, signal: new AbortController().signal };
    this.done = retrying(retry, async () => {
      await Promise.all((await store.list('')).map(({ key }) => store.delete(key)));
    }).finally(() => this.pool.close());
  }

  accept(connection: Connection): void {
    this.pool.accept(connection);
  }
}
