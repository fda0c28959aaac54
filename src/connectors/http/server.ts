import { createHash, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { codeOf, messageOf, WeirError } from '../../errors.ts';
import type { Json } from '../../json.ts';

/** An answer other than success. None of the request's rows were kept. */
export class Refusal {
  readonly status: number;
  readonly body: Json;

  constructor(status: number, error: string, details: Record<string, Json> = {}) {
    this.status = status;
    this.body = { error, ...details };
  }
}

export interface Intake {
  host: string | undefined;
  port: number;
  maxRequestBytes: number;
  token(): Promise<string>;
  /** Throws a Refusal before the body is read, if it would be refused anyway. */
  admit(): Promise<unknown>;
  /** Resolves to the number of rows once they are durable, or throws a Refusal. */
  accept(body: Buffer): Promise<number>;
}

/** What the bodies in memory may hold together. */
const MOST_HELD_BYTES = 64 * 1024 * 1024;
const MOST_CONNECTIONS = 2048;
const TIMEOUTS = {
  headersTimeout: 10_000,
  requestTimeout: 60_000,
  connectionsCheckingInterval: 5000,
  keepAliveTimeout: 65_000,
};
const CLOSE_WAIT_MS = 2000;
const HEADERS: Record<number, Record<string, string>> = {
  401: { 'www-authenticate': 'Bearer' },
  405: { allow: 'POST' },
  429: { 'retry-after': '1' },
  // A new connection may reach another worker.
  503: { 'retry-after': '1', connection: 'close' },
};

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Returns a function that closes the server, once the answers under way have gone out. */
export async function serve(intake: Intake): Promise<() => Promise<void>> {
  let heldBytes = 0;
  const respond = async (request: IncomingMessage, response: ServerResponse, awaitsLeave: boolean): Promise<void> => {
    let held = 0;
    const hold = (bytes: number): void => {
      held += bytes;
      heldBytes += bytes;
      if (heldBytes > MOST_HELD_BYTES) throw new Refusal(429, 'too many requests at once; try again');
    };
    let answer: { status: number; body: Json };
    try {
      await checkHead(request, intake);
      if (awaitsLeave) response.writeContinue();
      answer = { status: 200, body: { accepted: await intake.accept(await readBody(request, intake, hold)) } };
    } catch (error) {
      answer = error instanceof Refusal ? error : new Refusal(503, `the rows were not stored: ${messageOf(error)}`);
    }
    heldBytes -= held;
    // A client that is still sending would not see the answer if the connection were closed on it.
    request.resume();
    response.writeHead(answer.status, { 'content-type': 'application/json', ...HEADERS[answer.status] });
    response.end(`${JSON.stringify(answer.body)}\n`);
  };

  const server = createServer(TIMEOUTS, (request, response) => void respond(request, response, false));
  server.on('checkContinue', (request, response) => void respond(request, response, true));
  server.maxConnections = MOST_CONNECTIONS;
  await once(server.listen(intake.port, intake.host), 'listening').catch((cause) => {
    throw new WeirError(
      'retry',
      `cannot listen on port ${intake.port}: ${messageOf(cause)}; set http.port to a free one`,
      { cause },
    );
  });
  return async () => {
    const timer = setTimeout(() => server.closeAllConnections(), CLOSE_WAIT_MS);
    await once(server.close(), 'close');
    clearTimeout(timer);
  };
}

function tooLarge({ maxRequestBytes }: Intake): Refusal {
  return new Refusal(413, `the body is larger than the limit of ${maxRequestBytes} bytes; send fewer rows at a time`);
}

async function checkHead({ headers, method }: IncomingMessage, intake: Intake): Promise<void> {
  const token = /^bearer +(.*)$/i.exec(headers.authorization ?? '')?.[1] ?? '';
  if (!timingSafeEqual(digest(token), digest(await intake.token())))
    throw new Refusal(401, 'send the token as "Authorization: Bearer <token>"');
  if (method !== 'POST') throw new Refusal(405, 'POST rows as JSON or NDJSON');
  if (!['identity', 'gzip'].includes(headers['content-encoding'] ?? 'identity'))
    throw new Refusal(415, 'the only content encoding is gzip');
  if (Number(headers['content-length']) > intake.maxRequestBytes) throw tooLarge(intake);
  await intake.admit();
}

async function readBody(request: IncomingMessage, intake: Intake, hold: (bytes: number) => void): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of request.iterator({ destroyOnReturn: false })) {
    size += piece.length;
    if (size > intake.maxRequestBytes) throw tooLarge(intake);
    hold(piece.length);
    pieces.push(piece);
  }
  const body = Buffer.concat(pieces, size);
  if (request.headers['content-encoding'] !== 'gzip') return body;
  let expanded: Buffer;
  try {
    // One at a time, since it is only afterwards that its size counts against the limit.
    expanded = gunzipSync(body, { maxOutputLength: intake.maxRequestBytes });
  } catch (error) {
    throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE'
      ? tooLarge(intake)
      : new Refusal(400, `the body is not valid gzip: ${messageOf(error)}`);
  }
  hold(expanded.length);
  return expanded;
}
