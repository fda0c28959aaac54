import { type Clock, sleep } from '../clock.ts';
import type { ConnectorContext } from '../connectors/connector.ts';
import { messageOf, WeirError } from '../errors.ts';
import type { LeaseManagerOptions } from '../lease/manager.ts';
import type { Logger } from '../log.ts';
import type { Plan } from '../plan/plan.ts';
import { toFault } from '../protocol/faults.ts';
import { keepAlive } from '../protocol/heartbeat.ts';
import {
  type Calls,
  type CoordinatorMessage,
  type Deployment,
  type Hello,
  type JobConfig,
  type Method,
  PROTOCOL_VERSION,
  type WorkerMessage,
  type WorkerReport,
  type WorkerStorage,
} from '../protocol/messages.ts';
import { RemoteStore, serveStore } from '../protocol/remote-store.ts';
import type { Connection, Network } from '../protocol/transport.ts';
import { backoffMs } from '../retry.ts';
import { sharedAbortController } from '../signal.ts';
import { EncryptedStore } from '../storage/checkpoints/encrypted-store.ts';
import { JobKeys } from '../storage/encryption/job-keys.ts';
import type { ObjectStore } from '../storage/object-store.ts';
import type { CodePlace } from './code/compile.ts';
import type { EngineLink } from './engine-link.ts';
import { Execution, type ExecutionSetup } from './execution.ts';
import { type Connectors, JobResources } from './job-resources.ts';
import type { PeerHello } from './mesh.ts';
import { ShardLease } from './shard-lease.ts';

const SLOWEST_REDIAL_MS = 1000;

/** Everything outside a worker, so that the same code runs in a pod, under `weir run` and in a simulation. */
export interface WorkerSetup extends Pick<ConnectorContext, 'baseDirectory' | 'dataDirectory' | 'secret' | 'inPod'> {
  ordinal: number;
  coordinator: string;
  network: Network;
  link: EngineLink;
  connectors: Connectors;
  configMap?: CodePlace['configMap'];
  /** For a store that the worker reaches by itself. */
  openStore(storage: WorkerStorage, plan: Plan): Promise<ObjectStore>;
  clock: Clock;
  log: Logger;
  leases?: LeaseManagerOptions;
  onReport?(report: WorkerReport | undefined): void;
  timeChunk?: ExecutionSetup['timeChunk'];
}

/** A worker's I/O thread: it stays connected to the coordinator, and does as it is told. */
export class Worker {
  private readonly setup: WorkerSetup;
  private readonly closed = sharedAbortController();
  private readonly servedStore: RemoteStore;
  private readonly keys = new JobKeys();
  private control: Connection | undefined;
  private resources: JobResources | undefined;
  private execution: Execution | undefined;
  /** Configuring and loading replace what other calls use, so they take turns. */
  private turn: Promise<unknown> = Promise.resolve();
  private leaving = false;

  constructor(setup: WorkerSetup) {
    this.setup = setup;
    this.servedStore = new RemoteStore(() => this.dial({ role: 'store-client' }), setup.clock);
    setup.link.onEvent((event, payload) => {
      if (event.attempt === this.execution?.attempt) this.execution.handle(event, payload);
    });
  }

  get connected(): boolean {
    return this.control !== undefined;
  }

  /** Until the worker has left or is closed. */
  async run(): Promise<void> {
    const { network, clock, log } = this.setup;
    const { signal } = this.closed;
    const listener = await network.listen((connection) => this.acceptPeer(connection));
    for (let failures = 1; !signal.aborted && !this.leaving; failures++) {
      try {
        if (await this.serve(await this.dial({ role: 'control', address: listener.address }))) failures = 1;
      } catch (error) {
        if (failures === 1) log.info({}, `waiting for the coordinator: ${messageOf(error)}`);
      }
      if (!this.leaving) await sleep(clock, backoffMs(failures, SLOWEST_REDIAL_MS), signal);
    }
    listener.close();
    await this.turn;
    await this.execution?.stop(false);
    await this.resources?.close();
    this.servedStore.close();
    this.setup.link.close();
  }

  /** Asks for the worker's share to be moved at a barrier, after which `run` ends. */
  leave(): void {
    this.leaving = true;
    if (this.control) this.send({ type: 'leaving' });
    else this.close();
  }

  close(): void {
    this.closed.abort();
    this.control?.close();
  }

  private async dial(role: DistributiveOmit<Hello, 'type' | 'version' | 'worker'>): Promise<Connection> {
    const connection = await this.setup.network.connect(this.setup.coordinator);
    connection.send({ type: 'hello', version: PROTOCOL_VERSION, worker: this.setup.ordinal, ...role } satisfies Hello);
    return connection;
  }

  /** Until the connection closes. Returns whether a coordinator took the worker on. */
  private async serve(connection: Connection): Promise<boolean> {
    if (this.closed.signal.aborted) connection.close();
    this.control = connection;
    let welcomed = false;
    const heard = keepAlive(connection, this.setup.clock, () => this.report());
    const lease = new ShardLease(connection, this.setup);
    connection.onMessage((header) => {
      const message = header as CoordinatorMessage;
      if (!lease.isHeld()) return;
      heard();
      welcomed ||= message.type !== 'refused';
      if (message.type === 'call') void this.answer(connection, message);
      else if (message.type === 'halt' && message.attempt === this.execution?.attempt) void this.execution.stop(false);
      else if (message.type === 'renewed') lease.renewed();
      else if (message.type === 'refused') this.setup.log.error({}, message.reason);
      else if (message.type === 'released') this.close();
    });
    await new Promise((resolve) => connection.onClose(resolve));
    this.control = undefined;
    // Without a coordinator, its share may already be another worker's.
    void this.execution?.stop(false);
    return welcomed;
  }

  private async answer(connection: Connection, call: Extract<CoordinatorMessage, { type: 'call' }>): Promise<void> {
    const { id } = call;
    try {
      const method = this.methods[call.method] as (argument: unknown, connection: Connection) => unknown;
      connection.send({
        type: 'result',
        id,
        value: (await method(call.argument, connection)) ?? null,
      } satisfies WorkerMessage);
    } catch (error) {
      connection.send({ type: 'failure', id, fault: toFault(error) } satisfies WorkerMessage);
    }
  }

  private readonly methods: {
    [M in Method]: (argument: Calls[M][0], connection: Connection) => Promise<Result<M>> | Result<M>;
  } = {
    configure: (config) => this.inTurn(() => this.configure(config)),
    serveStore: async ({ storage, plan, ticket }) => {
      const store = await this.setup.openStore(storage, plan);
      serveStore(await this.dial({ role: 'store-server', ticket }), store);
    },
    keys: (keyring) => this.keys.update(keyring),
    list: ({ source }) => this.job().list(source),
    load: async (deployment, connection) => {
      const { execution, heldOwners } = await this.inTurn(() => this.replaceExecution(deployment, connection));
      return execution.load(heldOwners);
    },
    start: ({ attempt }) => this.running(attempt).start(),
    addPartitions: ({ attempt, partitions }) => this.running(attempt).addPartitions(partitions),
    checkpoint: ({ attempt, id, pause }) => this.running(attempt).checkpoint(id, pause),
    compact: ({ attempt }) => this.running(attempt).compact(),
    publish: ({ units, attempt }) => this.job().publish(units, attempt),
    discard: ({ attempt }) => this.job().discardBefore(attempt),
    committed: ({ partitions }) => this.job().committed(partitions),
    drain: ({ draining }) => this.job().drain(draining),
  };

  private async configure(config: JobConfig): Promise<void> {
    if (JSON.stringify(config) === JSON.stringify(this.resources?.config)) return;
    await this.execution?.stop(false);
    await this.resources?.close();
    this.resources = undefined;
    const { ordinal, baseDirectory, dataDirectory, secret, inPod, clock, log, connectors } = this.setup;
    const { storage, plan } = config;
    const plain = storage.kind === 'served' ? this.servedStore : await this.setup.openStore(storage, plan);
    const store = plan.checkpoints.encryption ? new EncryptedStore(plain, this.keys) : plain;
    const volumeKey = plan.checkpoints.encryption && this.keys.volumeKey;
    const context = {
      job: config.job,
      worker: ordinal,
      baseDirectory,
      dataDirectory,
      store,
      volumeKey,
      secret,
      inPod,
      clock,
      log,
    };
    this.resources = await JobResources.open(config, connectors, context);
  }

  private async replaceExecution(
    deployment: Deployment,
    connection: Connection,
  ): Promise<{ execution: Execution; heldOwners?: number[] }> {
    const { link, network, clock, log, baseDirectory, configMap = async () => undefined } = this.setup;
    const { attempt, restored } = deployment;
    const previous = this.execution;
    const keepState =
      restored !== undefined && previous?.attempt === restored.attempt && previous.pausedAt === restored.checkpoint;
    await previous?.stop(keepState);
    if (this.control !== connection) throw new WeirError('retry', 'the coordinator is gone');
    const execution = new Execution({
      deployment,
      resources: this.job(),
      codePlace: { baseDirectory, configMap },
      link,
      network,
      clock,
      timeChunk: this.setup.timeChunk,
      onEnded: () => this.report(),
      onWarning: (message) => this.send({ type: 'warning', message }),
      onFailure: (error) => {
        log.debug({ attempt }, `the attempt failed: ${messageOf(error)}`);
        this.send({ type: 'failed', attempt, fault: toFault(error) });
      },
    });
    this.execution = execution;
    return { execution, heldOwners: keepState ? previous?.owners : undefined };
  }

  private acceptPeer(connection: Connection): void {
    connection.onMessage((header) => {
      const { attempt, worker } = header as PeerHello;
      if (attempt === this.execution?.attempt) this.execution.mesh.attach(worker, connection);
      else connection.close();
    });
  }

  private inTurn<T>(action: () => Promise<T>): Promise<T> {
    const result = this.turn.then(action);
    this.turn = result.catch(() => {});
    return result;
  }

  private job(): JobResources {
    if (!this.resources) throw new WeirError('retry', 'the worker has no job');
    return this.resources;
  }

  private running(attempt: number): Execution {
    if (this.execution?.attempt !== attempt)
      throw new WeirError('retry', `the worker is not running attempt ${attempt}`);
    return this.execution;
  }

  private report(): void {
    const report = this.execution?.report();
    this.setup.onReport?.(report);
    this.send({ type: 'report', report });
  }

  private send(message: WorkerMessage): void {
    this.control?.send(message);
  }
}

// biome-ignore lint/suspicious/noConfusingVoidType: a method without a result returns nothing, which is sent as null
type Result<M extends Method> = Calls[M][1] extends null ? void : Calls[M][1];

type DistributiveOmit<T, Keys extends PropertyKey> = T extends unknown ? Omit<T, Keys> : never;
