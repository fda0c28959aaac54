import type { KafkaConnectionSpec } from '../../api/kafka.ts';
import { sleep } from '../../clock.ts';
import { WeirError } from '../../errors.ts';
import type { ConnectorContext } from '../connector.ts';
import { readCredentials } from '../secrets.ts';
import {
  type API,
  Connection,
  type ConnectionOptions,
  findCoordinatorV2,
  listOffsetsV5,
  metadataV8,
} from './client.ts';
import { errorIds, explain, isRetriable } from './errors.ts';

/** A host and a port, with a colon between them. */
export type Address = string;

// What `offset` takes in place of a time.
export const LATEST = -1;
export const EARLIEST = -2;

export const READ_UNCOMMITTED = 0;
export const READ_COMMITTED = 1;

const COORDINATOR_KINDS = { group: 0, transaction: 1 };
const MECHANISMS = { plain: 'PLAIN', 'scram-sha-256': 'SCRAM-SHA-256', 'scram-sha-512': 'SCRAM-SHA-512' } as const;
const DEFAULT_PORT = 9092;
const REQUEST_TIMEOUT_MS = 30_000;
/** How long a request is retried before the job hears of it, and restarts with a back-off of its own. */
const PATIENCE_MS = 30_000;
const LONGEST_PAUSE_MS = 1000;

interface Topic {
  /** By partition. Undefined while one has no leader. */
  leaders: (Address | undefined)[];
}

/** Connections and metadata. Only request versions that every broker from Kafka 2.4 on accepts are used. */
export class Cluster {
  private readonly bootstrap: Address[];
  private readonly context: ConnectorContext;
  private readonly options: () => Promise<ConnectionOptions>;
  private readonly connections = new Map<string, Promise<Connection>>();
  private readonly topics = new Map<string, Topic>();
  private readonly coordinators = new Map<string, Address>();
  private readonly closing = new AbortController();

  constructor({ brokers, tls, sasl, secretRef }: KafkaConnectionSpec, context: ConnectorContext) {
    this.bootstrap = brokers
      .flatMap((list) => list.split(','))
      .map((broker) => broker.trim())
      .map((broker) => (/:\d+$/.test(broker) ? broker : `${broker}:${DEFAULT_PORT}`));
    this.context = context;
    // Read for each connection, so that a rotated Secret takes effect.
    this.options = async () => {
      const credentials = await readCredentials(context, secretRef);
      return {
        requestTimeout: REQUEST_TIMEOUT_MS,
        tls: tls ? credentials.tls() : undefined,
        sasl: sasl && {
          mechanism: MECHANISMS[sasl],
          username: credentials.required('username'),
          password: credentials.required('password'),
        },
      };
    };
  }

  get closed(): AbortSignal {
    return this.closing.signal;
  }

  /** A broker answers a connection's requests in order, so those that wait, like fetches, take a `lane` of their own. */
  async call<Args extends unknown[], Result>(
    address: Address,
    api: API<Args, Result>,
    args: Args,
    lane = '',
  ): Promise<Result> {
    if (this.closed.aborted) throw new WeirError('retry', 'the Kafka client is closed');
    const key = `${address} ${lane}`;
    const opening = this.connections.get(key) ?? this.connect(address, key);
    this.connections.set(key, opening);
    try {
      return await api.async(await opening, ...args);
    } catch (error) {
      if (errorIds(error).length === 0) this.disconnect(key, opening);
      throw error;
    }
  }

  /** Repeats `work`, with fresh metadata, while its error may pass. `doing` completes "Kafka failed to". */
  async retrying<Result>(doing: string, work: () => Promise<Result>): Promise<Result> {
    const { clock } = this.context;
    const deadlineMs = clock.now() + PATIENCE_MS;
    for (let pauseMs = 10; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
      try {
        return await work();
      } catch (error) {
        if (!isRetriable(error) || clock.now() > deadlineMs || this.closed.aborted) throw explain(error, doing);
        // This one only says that the last transaction is still being wound up.
        if (!errorIds(error).includes('CONCURRENT_TRANSACTIONS')) this.forget();
        await sleep(clock, pauseMs, this.closed);
      }
    }
  }

  forget(): void {
    this.topics.clear();
    this.coordinators.clear();
  }

  async topic(name: string, { fresh = false, create = false } = {}): Promise<Topic> {
    const known = this.topics.get(name);
    if (known && !fresh) return known;
    const { brokers, topics } = await this.askAny((address) =>
      this.call(address, metadataV8.api, [[name], create]).catch((error) => {
        // A partition without a leader must not hide the others.
        if (error?.response?.topics?.[0]?.errorCode === 0) return error.response as metadataV8.MetadataResponse;
        throw error;
      }),
    );
    const addresses = new Map(brokers.map(({ nodeId, host, port }) => [nodeId, `${host}:${port}`]));
    const partitions = topics[0].partitions.toSorted((a, b) => a.partitionIndex - b.partitionIndex);
    const topic = { leaders: partitions.map(({ leaderId }) => addresses.get(leaderId)) };
    this.topics.set(name, topic);
    return topic;
  }

  async leader(topic: string, partition: number): Promise<Address> {
    const leader = (await this.topic(topic)).leaders[partition];
    if (leader === undefined) throw new Error(`partition ${partition} of ${topic} has no leader`);
    return leader;
  }

  controller(): Promise<Address> {
    return this.askAny(async (address) => {
      const { brokers, controllerId } = await this.call(address, metadataV8.api, [[], false]);
      const broker = brokers.find(({ nodeId }) => nodeId === controllerId);
      return broker ? `${broker.host}:${broker.port}` : address;
    });
  }

  async coordinator(kind: keyof typeof COORDINATOR_KINDS, id: string): Promise<Address> {
    let address = this.coordinators.get(`${kind} ${id}`);
    if (address === undefined) {
      const { coordinators } = await this.askAny((any) =>
        this.call(any, findCoordinatorV2.api, [COORDINATOR_KINDS[kind], [id]]),
      );
      address = `${coordinators[0].host}:${coordinators[0].port}`;
      this.coordinators.set(`${kind} ${id}`, address);
    }
    return address;
  }

  /** The first offset at or after a time, or -1 if there is none. */
  offset(topic: string, partitionIndex: number, timeMs: number, isolation = READ_COMMITTED): Promise<number> {
    const partitions = [{ partitionIndex, currentLeaderEpoch: -1, timestamp: BigInt(timeMs) }];
    return this.retrying(`list the offsets of ${topic}`, async () => {
      const leader = await this.leader(topic, partitionIndex);
      const { topics } = await this.call(leader, listOffsetsV5.api, [-1, isolation, [{ name: topic, partitions }]]);
      return Number(topics[0].partitions[0].offset);
    });
  }

  close(): void {
    this.closing.abort();
    for (const [key, opening] of this.connections) this.disconnect(key, opening);
  }

  private async askAny<Result>(ask: (address: Address) => Promise<Result>): Promise<Result> {
    for (let left = this.bootstrap.length; ; left--) {
      const [address] = this.bootstrap;
      try {
        return await ask(address);
      } catch (error) {
        if (errorIds(error).length > 0) throw error;
        if (this.bootstrap[0] === address) this.bootstrap.push(this.bootstrap.shift() as Address);
        if (left === 1) throw error;
      }
    }
  }

  private async connect(address: Address, key: string): Promise<Connection> {
    const connection = new Connection(`weir-${this.context.job.name}`, await this.options());
    const opening = this.connections.get(key);
    // Requests hear of a failure themselves, but an error event without a listener would end the process.
    connection.on('error', () => {}).on('close', () => this.disconnect(key, opening));
    const colon = address.lastIndexOf(':');
    try {
      await connection.connect(address.slice(0, colon).replace(/^\[|\]$/g, ''), Number(address.slice(colon + 1)));
    } catch (error) {
      connection.socket?.destroy();
      throw error;
    }
    return connection;
  }

  private disconnect(key: string, opening: Promise<Connection> | undefined): void {
    if (this.connections.get(key) === opening) this.connections.delete(key);
    opening?.then(
      (connection) => connection.socket.destroy(),
      () => {},
    );
  }
}
