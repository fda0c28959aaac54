import type { Clock } from '../clock.ts';
import { Coordinator } from '../coordinator/coordinator.ts';
import type { CoordinatorOptions, JobControl, Outcome } from '../coordinator/job.ts';
import { messageOf } from '../errors.ts';
import type { Connection } from '../protocol/transport.ts';

/** How long a last checkpoint may take before the job is left at the one before. */
const STOP_TIMEOUT_MS = 30_000;
/** A worker has a control and a store connection, and may redial before the old ones are seen to be dead. */
const CONNECTIONS_PER_WORKER = 8;

export interface RunOptions {
  revision: string;
  /** What its workers must present. */
  identity: string;
  coordinator: CoordinatorOptions;
  holdsLease(): boolean;
}

/** One coordinator's life in the operator. Whatever it throws ends this job alone. */
export class Run {
  readonly revision: string;
  readonly identity: string;
  readonly startedAtMs: number;
  readonly control: JobControl;
  readonly ended: Promise<void>;
  end?: { outcome: Outcome; atMs: number };
  stopping = false;
  private readonly connections = new Set<Connection>();
  private mostWorkers: number;
  private replicas: number;
  private cancelStopTimeout?: () => void;
  private resolveEnded = (): void => {};

  constructor(private readonly options: RunOptions) {
    const { clock, replicas } = options.coordinator;
    this.revision = options.revision;
    this.identity = options.identity;
    this.startedAtMs = clock.now();
    this.replicas = this.mostWorkers = replicas;
    this.ended = new Promise((resolve) => {
      this.resolveEnded = resolve;
    });
    const guardedClock: Clock = {
      now: () => clock.now(),
      after: (ms, callback) => clock.after(ms, this.guard(callback)),
    };
    this.control = new Coordinator({ ...options.coordinator, clock: guardedClock });
    this.control.run().then(
      (outcome) => this.finish(outcome),
      (error) => this.crash(error),
    );
  }

  /** Whether this coordinator has committed a checkpoint of its own. */
  get hasCommitted(): boolean {
    const last = this.control.status().checkpoints.at(-1);
    return last !== undefined && last.committedAtMs > this.startedAtMs;
  }

  accept(connection: Connection): void {
    if (this.end || this.connections.size >= (this.mostWorkers + 8) * CONNECTIONS_PER_WORKER) {
      connection.close();
      return;
    }
    this.connections.add(connection);
    connection.onClose(() => this.connections.delete(connection));
    this.control.accept({
      send: (header, payload) => connection.send(header, payload),
      onMessage: (handler) => connection.onMessage(this.guard(handler)),
      onClose: (handler) => connection.onClose(this.guard(handler)),
      close: () => connection.close(),
    });
  }

  setReplicas(replicas: number): void {
    if (this.end || replicas === this.replicas) return;
    this.replicas = replicas;
    this.mostWorkers = Math.max(this.mostWorkers, replicas);
    this.control.setReplicas(replicas);
  }

  /** Also marks a run that has already ended as no longer wanted, so that its failure holds no successor back. */
  stop(): void {
    if (this.stopping) return;
    this.stopping = true;
    if (this.end) return;
    this.cancelStopTimeout = this.options.coordinator.clock.after(STOP_TIMEOUT_MS, () => this.abort());
    this.control.stop();
  }

  abort(): void {
    this.abortWith({ kind: 'stopped' });
  }

  private abortWith(outcome: Outcome): void {
    if (this.end) return;
    this.finish(outcome);
    this.control.abort();
  }

  private guard<Args extends unknown[]>(callback: (...args: Args) => void): (...args: Args) => void {
    return (...args) => {
      try {
        // A process that wakes from a freeze must find that out before it acts on anything else.
        if (!this.options.holdsLease()) this.abort();
        callback(...args);
      } catch (error) {
        this.crash(error);
      }
    };
  }

  private crash(error: unknown): void {
    this.options.coordinator.log.error({ err: error }, 'the coordinator failed');
    this.abortWith({ kind: 'failed', remedy: 'retry', message: `the coordinator failed: ${messageOf(error)}` });
  }

  private finish(outcome: Outcome): void {
    if (this.end) return;
    const { clock, onChange } = this.options.coordinator;
    this.end = { outcome, atMs: clock.now() };
    this.cancelStopTimeout?.();
    for (const connection of this.connections) connection.close();
    this.resolveEnded();
    onChange?.();
  }
}
