// An object store used over a connection. Objects cross in pieces: all but the last of a put or of an answer are sent
// as `piece` messages under the call's id, and the last rides on the request or reply itself.
import type { Clock } from '../clock.ts';
import { messageOf, type Remedy, remedyOf, WeirError } from '../errors.ts';
import { checkKey, checkPrefix } from '../storage/keys.ts';
import type { ByteRange, ObjectInfo, ObjectStore } from '../storage/object-store.ts';
import type { Connection } from './transport.ts';

const PIECE_BYTES = 4 * 2 ** 20;
/** The most that a server holds for one connection, and so the largest object. */
export const MAX_OBJECT_BYTES = 2 ** 30;
const MOST_CALLS = 32;
/** Calls fail when nothing has come back for this long, plus the time that their bytes need at the slowest rate. */
const SILENCE_MS = 30_000;
const SLOWEST_BYTES_PER_MS = 1000;
const MAX_KEY_LENGTH = 1024;

type Method = keyof ObjectStore;
type Piece = { type: 'piece'; id: number };
type Request = { type: 'call'; id: number; method: Method; key: string; range?: ByteRange };
type Result = { type: 'result'; id: number; value?: unknown };
type Failure = { type: 'failure'; id: number; remedy: Remedy; message: string };
type Answer = { value?: unknown; data?: Uint8Array };

function sendInPieces(connection: Connection, last: Request | Result, data?: Uint8Array): void {
  let start = 0;
  for (; data && data.length - start > PIECE_BYTES; start += PIECE_BYTES) {
    connection.send({ type: 'piece', id: last.id }, data.subarray(start, start + PIECE_BYTES));
  }
  connection.send(last, data?.subarray(start));
}

function join(pieces: Uint8Array[]): Uint8Array {
  if (pieces.length === 1) return pieces[0];
  const whole = new Uint8Array(pieces.reduce((sum, piece) => sum + piece.length, 0));
  let offset = 0;
  for (const piece of pieces) {
    whole.set(piece, offset);
    offset += piece.length;
  }
  return whole;
}

function checkRequestKey(method: Method, key: unknown): void {
  if (typeof key !== 'string' || key.length > MAX_KEY_LENGTH) {
    throw new Error(`${JSON.stringify(key)?.slice(0, 200)} is not a valid object key`);
  }
  if (method === 'list') checkPrefix(key);
  else checkKey(key);
}

async function perform(store: ObjectStore, { method, key, range }: Request, data: Uint8Array): Promise<Answer> {
  checkRequestKey(method, key);
  switch (method) {
    case 'put':
    case 'create':
      return { value: await store[method](key, data) };
    case 'get': {
      if (range && ![range.start, range.length].every((bytes) => Number.isSafeInteger(bytes) && bytes >= 0)) {
        throw new WeirError('needs-person', `the range asked of ${key} is not valid`);
      }
      const found = await store.get(key, range);
      return { value: found !== undefined, data: found };
    }
    case 'head':
    case 'delete':
    case 'list':
      return { value: await store[method](key) };
    default:
      throw new WeirError('needs-person', 'the store does not know this request');
  }
}

/** Answers a RemoteStore's calls until the connection closes. A peer that breaks the protocol or its bounds is cut off. */
export function serveStore(connection: Connection, store: ObjectStore): void {
  let pieces: Uint8Array[] = [];
  let heldBytes = 0;
  let calls = 0;

  async function answer(request: Request, data: Uint8Array): Promise<void> {
    const { id } = request;
    const heldByCall = data.length;
    calls++;
    try {
      const { value, data: found } = await perform(store, request, data);
      sendInPieces(connection, { type: 'result', id, value }, found);
    } catch (error) {
      connection.send({ type: 'failure', id, remedy: remedyOf(error), message: messageOf(error) } satisfies Failure);
    }
    calls--;
    heldBytes -= heldByCall;
  }

  connection.onMessage((header, payload) => {
    const message = header as Piece | Request | null;
    heldBytes += payload.length;
    pieces.push(payload);
    const expected = message?.type === 'call' || (message?.type === 'piece' && payload.length === PIECE_BYTES);
    if (!expected || heldBytes > MAX_OBJECT_BYTES || calls >= MOST_CALLS) return connection.close();
    if (message.type === 'piece') return;
    void answer(message, join(pieces));
    pieces = [];
  });
}

interface Call {
  request: Request;
  data?: Uint8Array;
  resolve(answer: Answer): void;
  reject(error: Error): void;
}

/** The client of `serveStore`. A call that fails with the remedy `retry` may or may not have taken effect. */
export class RemoteStore implements ObjectStore {
  private readonly connect: () => Promise<Connection>;
  private readonly clock: Clock;
  /** Its identity tells a current connection's events from those of one that was given up. */
  private link?: { connection?: Connection };
  private queued: Call[] = [];
  private readonly sent = new Map<number, Call>();
  private sentBytes = 0;
  private nextId = 0;
  private cancelTimeout?: () => void;

  constructor(connect: () => Promise<Connection>, clock: Clock) {
    this.connect = connect;
    this.clock = clock;
  }

  async put(key: string, data: Uint8Array): Promise<void> {
    await this.call('put', key, data);
  }

  async create(key: string, data: Uint8Array): Promise<boolean> {
    return (await this.call('create', key, data)).value === true;
  }

  async get(key: string, range?: ByteRange): Promise<Uint8Array | undefined> {
    const { value, data } = await this.call('get', key, undefined, range);
    return value ? data : undefined;
  }

  async head(key: string): Promise<ObjectInfo | undefined> {
    return (await this.call('head', key)).value as ObjectInfo | undefined;
  }

  async delete(key: string): Promise<void> {
    await this.call('delete', key);
  }

  async list(prefix: string): Promise<ObjectInfo[]> {
    return (await this.call('list', prefix)).value as ObjectInfo[];
  }

  /** Fails the calls in flight. A later call connects again. */
  close(): void {
    this.drop('the connection was closed');
  }

  private call(method: Method, key: string, data?: Uint8Array, range?: ByteRange): Promise<Answer> {
    return new Promise((resolve, reject) => {
      checkRequestKey(method, key);
      if (data && data.length > MAX_OBJECT_BYTES) {
        throw new WeirError('needs-person', `${key} has ${data.length} bytes; the most is ${MAX_OBJECT_BYTES}`);
      }
      this.queued.push({ request: { type: 'call', id: this.nextId++, method, key, range }, data, resolve, reject });
      if (!this.link) void this.dial();
      this.sendQueued();
      // A new call is no sign of life, so it extends the wait only if it has many bytes to send.
      if (!this.cancelTimeout || (data?.length ?? 0) > PIECE_BYTES) this.restartTimeout();
    });
  }

  private async dial(): Promise<void> {
    const link: { connection?: Connection } = {};
    this.link = link;
    try {
      const connection = await this.connect();
      if (this.link !== link) return connection.close();
      link.connection = connection;
      let pieces: Uint8Array[] = [];
      connection.onClose((reason) => this.link === link && this.drop(reason));
      connection.onMessage((header, payload) => {
        const message = header as Piece | Result | Failure | null;
        const call = message && this.sent.get(message.id);
        if (!call) return this.drop('it answered a call that was not made');
        pieces.push(payload);
        if (message.type !== 'piece') {
          this.settle(call, message, join(pieces));
          pieces = [];
        }
        this.restartTimeout();
      });
      this.sendQueued();
      this.restartTimeout();
    } catch (error) {
      if (this.link === link) this.drop(messageOf(error), remedyOf(error));
    }
  }

  private settle(call: Call, reply: Result | Failure, data: Uint8Array): void {
    this.sent.delete(reply.id);
    this.sentBytes -= call.data?.length ?? 0;
    if (reply.type === 'result') call.resolve({ value: reply.value, data });
    else call.reject(new WeirError(reply.remedy, reply.message));
    this.sendQueued();
  }

  private sendQueued(): void {
    const connection = this.link?.connection;
    while (connection && this.queued.length > 0 && this.sent.size < MOST_CALLS) {
      const [call] = this.queued;
      const bytes = call.data?.length ?? 0;
      if (this.sentBytes + bytes > MAX_OBJECT_BYTES) return;
      this.queued.shift();
      this.sent.set(call.request.id, call);
      this.sentBytes += bytes;
      sendInPieces(connection, call.request, call.data);
    }
  }

  private restartTimeout(): void {
    this.cancelTimeout?.();
    this.cancelTimeout = undefined;
    if (this.sent.size + this.queued.length === 0) return;
    const timeoutMs = SILENCE_MS + Math.floor(this.sentBytes / SLOWEST_BYTES_PER_MS);
    this.cancelTimeout = this.clock.after(timeoutMs, () => this.drop(`no answer in ${timeoutMs} ms`));
  }

  private drop(reason: string, remedy: Remedy = 'retry'): void {
    const calls = [...this.sent.values(), ...this.queued];
    this.link?.connection?.close();
    this.link = undefined;
    this.queued = [];
    this.sent.clear();
    this.sentBytes = 0;
    this.restartTimeout();
    for (const { request, reject } of calls) {
      reject(new WeirError(remedy, `cannot ${request.method} ${request.key} in the checkpoint store: ${reason}`));
    }
  }
}
