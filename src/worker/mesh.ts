import type { PeerMessage } from '../engine/engine.ts';
import { WeirError } from '../errors.ts';
import type { Deployment } from '../protocol/messages.ts';
import type { Connection, Network } from '../protocol/transport.ts';

/** Sources stop while a peer has this much that its engine has not yet accepted. */
const WINDOW_BYTES = 4 << 20;
const CREDIT_STEP_BYTES = WINDOW_BYTES / 8;
/** What a message counts as besides its payload. */
const MESSAGE_BYTES = 256;

export interface PeerHello {
  attempt: number;
  worker: number;
}

type Credit = { type: 'credit'; bytes: number };

interface Peer {
  connection?: Connection;
  unsent: [PeerMessage, Uint8Array][];
  inFlightBytes: number;
  owedBytes: number;
}

export interface MeshSetup {
  deployment: Deployment;
  network: Network;
  /** `taken` is to be called once the engine has accepted the message. */
  deliver(worker: number, message: PeerMessage, payload: Uint8Array, taken: () => void): void;
  onRoom(): void;
  onLost(error: Error): void;
}

/** One attempt's connections to the other workers, with flow control by credits. */
export class Mesh {
  private readonly setup: MeshSetup;
  private readonly peers = new Map<number, Peer>();
  private closed = false;

  constructor(setup: MeshSetup) {
    const { self, workers } = setup.deployment.share;
    this.setup = setup;
    for (const worker of workers)
      if (worker !== self) this.peers.set(worker, { unsent: [], inFlightBytes: 0, owedBytes: 0 });
  }

  get congested(): boolean {
    for (const peer of this.peers.values()) if (peer.inFlightBytes >= WINDOW_BYTES) return true;
    return false;
  }

  /** Of each pair, the worker with the lower ordinal dials. */
  async connect(): Promise<void> {
    const { attempt, share, addresses } = this.setup.deployment;
    const dial = async ([worker, address]: [number, string]): Promise<void> => {
      const connection = await this.setup.network.connect(address);
      connection.send({ attempt, worker: share.self } satisfies PeerHello);
      this.attach(worker, connection);
    };
    await Promise.all(addresses.filter(([worker]) => worker > share.self).map(dial));
  }

  attach(worker: number, connection: Connection): void {
    const peer = this.peers.get(worker);
    if (this.closed || !peer || peer.connection) {
      connection.close();
      return;
    }
    peer.connection = connection;
    connection.onMessage((header, payload) => this.receive(worker, peer, header as PeerMessage | Credit, payload));
    connection.onClose((reason) => {
      if (!this.closed) this.setup.onLost(new WeirError('retry', `lost the connection to worker ${worker}: ${reason}`));
    });
    for (const [message, payload] of peer.unsent.splice(0)) connection.send(message, payload);
  }

  send(worker: number, message: PeerMessage, payload: Uint8Array): void {
    const peer = this.peers.get(worker) as Peer;
    peer.inFlightBytes += MESSAGE_BYTES + payload.length;
    if (peer.connection) peer.connection.send(message, payload);
    else peer.unsent.push([message, payload]);
  }

  close(): void {
    this.closed = true;
    for (const peer of this.peers.values()) peer.connection?.close();
  }

  private receive(worker: number, peer: Peer, message: PeerMessage | Credit, payload: Uint8Array): void {
    if (message.type === 'credit') {
      peer.inFlightBytes -= message.bytes;
      this.setup.onRoom();
      return;
    }
    this.setup.deliver(worker, message, payload, () => {
      peer.owedBytes += MESSAGE_BYTES + payload.length;
      if (peer.owedBytes < CREDIT_STEP_BYTES) return;
      peer.connection?.send({ type: 'credit', bytes: peer.owedBytes } satisfies Credit);
      peer.owedBytes = 0;
    });
  }
}
