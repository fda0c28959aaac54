import { constants, createHash } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import tls from 'node:tls';
import { codeOf, messageOf } from '../errors.ts';
import { SocketConnection } from './socket-connection.ts';
import type { Connection, Listener, Network } from './transport.ts';

/** Names a job, and proves membership of it. The identity crosses the network in the clear; the token never does. */
export interface Credentials {
  identity: string;
  token: string;
}

const HANDSHAKE_TIMEOUT_MS = 10_000;

// One suite, in which both sides prove the shared key and the session key is ephemeral. TLS 1.3 is left out because it
// falls back to certificates when a key is unknown, and tickets because a resumed session would skip the key lookup.
const SUITE = {
  ciphers: 'ECDHE-PSK-CHACHA20-POLY1305',
  minVersion: 'TLSv1.2',
  maxVersion: 'TLSv1.2',
  secureOptions: constants.SSL_OP_NO_TICKET | constants.SSL_OP_NO_RENEGOTIATION,
} as const;

let clientContext: tls.SecureContext | undefined;

const keyOf = (token: string): Buffer => createHash('sha256').update(`weir transport 1\n${token}`).digest();

export const joinAddress = (host: string, port: number): string =>
  host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;

/** One job's network. It listens on any free port of the host. */
export function tlsNetwork(credentials: Credentials, host: string): Network {
  const tokenOf = (identity: string): string | undefined =>
    identity === credentials.identity ? credentials.token : undefined;
  return {
    listen: (accept) => listenForJobs(host, 0, tokenOf, (connection) => accept(connection)),
    connect: (address) => connect(address, credentials),
  };
}

/** Accepts the connections of any job whose token is known. Closing the listener leaves accepted connections open. */
export async function listenForJobs(
  host: string,
  port: number,
  tokenOf: (identity: string) => string | undefined,
  accept: (connection: Connection, identity: string) => void,
): Promise<Listener> {
  const identities = new WeakMap<tls.TLSSocket, string>();
  const server = tls.createServer({
    ...SUITE,
    noDelay: true,
    handshakeTimeout: HANDSHAKE_TIMEOUT_MS,
    pskCallback(socket, identity) {
      const token = tokenOf(identity);
      if (!token) return null;
      identities.set(socket, identity);
      return keyOf(token);
    },
  });
  server.on('tlsClientError', (_, socket) => socket.destroy());
  server.on('secureConnection', (socket) => {
    const identity = identities.get(socket);
    if (identity === undefined || !server.listening) socket.destroy();
    else accept(new SocketConnection(socket), identity);
  });
  await once(server.listen(port, host), 'listening');
  // A failed accept, such as for want of file descriptors, costs only that connection, whose peer redials.
  server.on('error', () => {});
  return { address: joinAddress(host, (server.address() as AddressInfo).port), close: () => void server.close() };
}

function connect(address: string, { identity, token }: Credentials): Promise<Connection> {
  return new Promise((resolve, reject) => {
    const [, host, port] = /^\[?(.+?)\]?:(\d{1,5})$/.exec(address) ?? [];
    if (!host) throw new Error(`"${address}" is not an address; write it as host:port`);
    // No authorities are needed, and loading the default ones is slow.
    clientContext ??= tls.createSecureContext({ ...SUITE, ca: [] });
    const socket = tls.connect({
      host,
      port: Number(port),
      secureContext: clientContext,
      pskCallback: () => ({ identity, psk: keyOf(token) }),
      checkServerIdentity: () => undefined,
    });
    const timer = setTimeout(() => fail(new Error(`no answer in ${HANDSHAKE_TIMEOUT_MS} ms`)), HANDSHAKE_TIMEOUT_MS);
    const fail = (error: Error): void => {
      clearTimeout(timer);
      socket.destroy();
      const refused = /ERR_SSL_.*(PSK|BAD_RECORD_MAC)/.test(codeOf(error) ?? '');
      const cause = refused ? "it does not know this job's identity and token" : messageOf(error);
      reject(new Error(`cannot connect to ${address}: ${cause}`, { cause: error }));
    };
    socket.on('error', fail);
    socket.once('secureConnect', () => {
      clearTimeout(timer);
      socket.off('error', fail);
      resolve(new SocketConnection(socket));
    });
  });
}
