import type { Socket } from 'node:net';
import { messageOf } from '../errors.ts';
import { type Frame, FrameReader, frameStart } from './frames.ts';
import type { Connection } from './transport.ts';

/** How long a closed connection may take to deliver what was sent. */
const LINGER_MS = 10_000;
const KEEP_ALIVE_MS = 15_000;
/** Reading pauses when this much waits for a handler. */
const MOST_WAITING_BYTES = 2 ** 20;

/** Frames over a connected socket. */
export class SocketConnection implements Connection {
  private readonly socket: Socket;
  private readonly reader = new FrameReader();
  private waiting: Frame[] = [];
  private waitingBytes = 0;
  private handler?: (header: unknown, payload: Uint8Array) => void;
  private closeHandlers: ((reason: string) => void)[] = [];
  private closeReason?: string;
  private closedHere = false;

  constructor(socket: Socket) {
    this.socket = socket;
    socket.setNoDelay(true);
    socket.setKeepAlive(true, KEEP_ALIVE_MS);
    socket.on('data', (chunk: Buffer) => this.receive(chunk));
    socket.on('error', (error) => this.fail(messageOf(error)));
    for (const event of ['end', 'close']) socket.on(event, () => this.finish('the other side closed the connection'));
  }

  send(header: object, payload?: Uint8Array): void {
    if (this.closeReason !== undefined) return;
    try {
      const start = frameStart(header, payload?.length ?? 0);
      this.socket.cork();
      this.socket.write(start);
      if (payload?.length) this.socket.write(payload);
      // Messages that are sent in one go share a system call.
      process.nextTick(() => this.socket.uncork());
    } catch (error) {
      this.fail(messageOf(error));
    }
  }

  onMessage(handler: (header: unknown, payload: Uint8Array) => void): void {
    const first = this.handler === undefined;
    this.handler = handler;
    if (!first) return;
    this.socket.resume();
    queueMicrotask(() => this.deliver());
  }

  onClose(handler: (reason: string) => void): void {
    const reason = this.closeReason;
    if (reason === undefined) this.closeHandlers.push(handler);
    else setImmediate(handler, reason);
  }

  close(): void {
    if (this.closedHere) return;
    this.closedHere = true;
    this.waiting = [];
    this.finish('the connection was closed');
  }

  private receive(chunk: Buffer): void {
    if (this.closeReason !== undefined) return;
    try {
      this.reader.read(chunk, this.waiting);
    } catch (error) {
      this.fail(`unreadable message: ${messageOf(error)}`);
    }
    this.deliver();
    if (this.handler) return;
    this.waitingBytes += chunk.length;
    if (this.waitingBytes > MOST_WAITING_BYTES) this.socket.pause();
  }

  private deliver(): void {
    if (!this.handler) return;
    for (const { header, payload } of this.waiting.splice(0)) {
      if (!this.closedHere) this.handler(header, payload);
    }
  }

  private fail(reason: string): void {
    this.socket.destroy();
    this.finish(reason);
  }

  private finish(reason: string): void {
    if (this.closeReason !== undefined) return;
    this.closeReason = reason;
    for (const handler of this.closeHandlers.splice(0)) setImmediate(handler, reason);
    if (this.socket.destroyed) return;
    // Reading on matters: closing a socket with unread bytes resets it, and the peer would lose what we sent last.
    this.socket.resume().end();
    const linger = setTimeout(() => this.socket.destroy(), LINGER_MS).unref();
    this.socket.once('finish', () => this.socket.unref());
    this.socket.once('close', () => clearTimeout(linger));
  }
}
