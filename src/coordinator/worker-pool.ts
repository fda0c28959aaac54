import type { Clock } from '../clock.ts';
import { WeirError } from '../errors.ts';
import { fromFault } from '../protocol/faults.ts';
import { keepAlive } from '../protocol/heartbeat.ts';
import {
  type Calls,
  type CoordinatorMessage,
  HEARTBEAT_MS,
  type Hello,
  type Method,
  MISSED_BEATS,
  PROTOCOL_VERSION,
  type WorkerMessage,
} from '../protocol/messages.ts';
import { serveStore } from '../protocol/remote-store.ts';
import type { Connection } from '../protocol/transport.ts';
import type { ObjectStore } from '../storage/object-store.ts';

const MOST_AWAITED_STORES = 8;

export type Notice = Exclude<WorkerMessage, { type: 'result' | 'failure' | 'renew' }>;

export interface PoolSetup {
  clock: Clock;
  /** A call fails if it has had no answer for this long. */
  callTimeoutMs: number;
  mostWorkers: number;
  servedStore: ObjectStore | undefined;
  onJoined(): void;
  onLost(worker: WorkerHandle, reason: string): void;
  onNotice(worker: WorkerHandle, notice: Notice): void;
  /** Something that a worker sent made a handler throw. */
  onProtocolError(worker: WorkerHandle, error: unknown): void;
}

/** One connection of one worker. A worker that dials again is a new handle. */
export class WorkerHandle {
  readonly ordinal: number;
  readonly address: string;
  leaving = false;
  private readonly connection: Connection;
  private readonly setup: PoolSetup;
  private readonly calls = new Map<number, (value: unknown, error?: Error) => void>();
  private nextCall = 0;
  private lost: Error | undefined;

  constructor(ordinal: number, address: string, connection: Connection, setup: PoolSetup) {
    this.ordinal = ordinal;
    this.address = address;
    this.connection = connection;
    this.setup = setup;
    const heard = keepAlive(connection, setup.clock, () => this.send({ type: 'ping' }));
    connection.onMessage((header) => {
      heard();
      try {
        this.receive(header as WorkerMessage);
      } catch (error) {
        setup.onProtocolError(this, error);
        connection.close();
      }
    });
    connection.onClose((reason) => {
      this.lost = new WeirError('retry', `lost worker ${ordinal}: ${reason}`);
      setup.onLost(this, this.lost.message);
      for (const settle of [...this.calls.values()]) settle(undefined, this.lost);
    });
  }

  call<M extends Method>(method: M, argument: Calls[M][0], timeoutMs = this.setup.callTimeoutMs): Promise<Calls[M][1]> {
    return new Promise((resolve, reject) => {
      if (this.lost) throw this.lost;
      const id = this.nextCall++;
      const settle = (value: unknown, error?: Error): void => {
        cancel();
        this.calls.delete(id);
        if (error) reject(error);
        else resolve(value as Calls[M][1]);
      };
      const cancel = this.setup.clock.after(timeoutMs, () =>
        settle(
          undefined,
          new WeirError('retry', `worker ${this.ordinal} did not finish "${method}" in ${timeoutMs / 1000} s`),
        ),
      );
      this.calls.set(id, settle);
      this.send({ type: 'call', id, method, argument } as CoordinatorMessage);
    });
  }

  send(message: CoordinatorMessage): void {
    this.connection.send(message);
  }

  close(): void {
    this.connection.close();
  }

  private receive(message: WorkerMessage): void {
    if (message.type === 'result') this.calls.get(message.id)?.(message.value);
    else if (message.type === 'failure') this.calls.get(message.id)?.(undefined, fromFault(message.fault));
    else if (message.type === 'renew') this.send({ type: 'renewed' });
    else this.setup.onNotice(this, message);
  }
}

/** The workers that are connected to one coordinator. */
export class WorkerPool {
  private readonly setup: PoolSetup;
  private readonly workers = new Map<number, WorkerHandle>();
  private readonly connections = new Set<Connection>();
  private readonly awaitedStores = new Map<number, (connection: Connection) => void>();
  private nextTicket = 0;
  private closed = false;

  constructor(setup: PoolSetup) {
    this.setup = {
      ...setup,
      onLost: (worker, reason) => {
        if (this.workers.get(worker.ordinal) === worker) this.workers.delete(worker.ordinal);
        if (!this.closed) setup.onLost(worker, reason);
      },
    };
  }

  /** By ordinal. */
  get connected(): WorkerHandle[] {
    return [...this.workers.values()].sort((a, b) => a.ordinal - b.ordinal);
  }

  accept(connection: Connection): void {
    if (this.closed) {
      connection.close();
      return;
    }
    const cancel = this.setup.clock.after(HEARTBEAT_MS * MISSED_BEATS, () => connection.close());
    this.connections.add(connection);
    connection.onClose(() => {
      cancel();
      this.connections.delete(connection);
    });
    connection.onMessage((header) => {
      cancel();
      this.greet(connection, header as Hello | null);
    });
  }

  /** A connection on which a worker serves a store. */
  async connectToStore(argument: Omit<Calls['serveStore'][0], 'ticket'>): Promise<Connection> {
    const [worker] = this.connected.toSorted((a, b) => Number(a.leaving) - Number(b.leaving));
    if (!worker) throw new WeirError('retry', 'no worker is connected');
    const ticket = this.nextTicket++;
    this.awaitedStores.delete(ticket - MOST_AWAITED_STORES);
    const offered = new Promise<Connection>((resolve) => this.awaitedStores.set(ticket, resolve));
    await worker.call('serveStore', { ...argument, ticket });
    return offered;
  }

  close(): void {
    this.closed = true;
    this.workers.clear();
    for (const connection of this.connections) connection.close();
  }

  private greet(connection: Connection, hello: Hello | null): void {
    const { servedStore, mostWorkers } = this.setup;
    const refuse = (reason: string): void => {
      connection.send({ type: 'refused', reason } satisfies CoordinatorMessage);
      connection.close();
    };
    if (hello?.type !== 'hello' || hello.version !== PROTOCOL_VERSION) {
      refuse(
        `the coordinator speaks protocol ${PROTOCOL_VERSION} and this worker ${hello?.version}; run the same release on both`,
      );
    } else if (!Number.isInteger(hello.worker) || hello.worker < 0 || hello.worker >= mostWorkers) {
      refuse(`the ordinal of a worker must be below spec.virtualNodes (${mostWorkers})`);
    } else if (hello.role === 'control') {
      this.workers.get(hello.worker)?.close();
      this.workers.set(hello.worker, new WorkerHandle(hello.worker, hello.address, connection, this.setup));
      this.setup.onJoined();
    } else if (hello.role === 'store-client' && servedStore) {
      serveStore(connection, servedStore);
    } else if (hello.role === 'store-server' && this.awaitedStores.has(hello.ticket)) {
      this.awaitedStores.get(hello.ticket)?.(connection);
      this.awaitedStores.delete(hello.ticket);
    } else {
      refuse('the coordinator has no use for this connection');
    }
  }
}
