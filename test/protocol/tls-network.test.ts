import { once } from 'node:events';
import net from 'node:net';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { FrameReader, frameStart, MAX_PAYLOAD_BYTES } from '../../src/protocol/frames.ts';
import { listenForJobs, tlsNetwork } from '../../src/protocol/tls-network.ts';

const HOST = '127.0.0.1';
const job = { identity: 'a', token: 'token of a' };
const closed = (connection) => new Promise((resolve) => connection.onClose(resolve));

async function listen() {
  const accepted = [];
  const tokens = new Map([
    ['a', 'token of a'],
    ['b', 'token of b'],
  ]);
  const accept = (connection, identity) => accepted.push({ connection, identity });
  const listener = await listenForJobs(HOST, 0, (identity) => tokens.get(identity), accept);
  onTestFinished(() => {
    listener.close();
    for (const { connection } of accepted) connection.close();
  });
  const first = async () => {
    await expect.poll(() => accepted.length).toBe(1);
    return accepted[0];
  };
  return { address: listener.address, accepted, first };
}

test('frames survive any chunking, and each payload starts its own buffer', () => {
  const frames = fc.array(
    fc.record({ header: fc.record({ text: fc.string({ unit: 'binary' }) }), payload: fc.uint8Array() }),
  );
  const property = fc.property(frames, fc.integer({ min: 1, max: 40 }), (sent, size) => {
    const bytes = Buffer.concat(sent.flatMap(({ header, payload }) => [frameStart(header, payload.length), payload]));
    const [reader, read] = [new FrameReader(), []];
    for (let at = 0; at < bytes.length; at += size) reader.read(bytes.subarray(at, at + size), read);
    expect(read).toEqual(sent);
    expect(read.filter(({ payload }) => payload.byteOffset !== 0)).toEqual([]);
  });
  fc.assert(property, { seed: 1 });
});

test('a frame over the limit is refused from its lengths alone', () => {
  const lengths = Buffer.alloc(8);
  lengths.writeUInt32LE(MAX_PAYLOAD_BYTES + 1, 4);
  expect(() => new FrameReader().read(lengths, [])).toThrow(/over the limit/);
});

test('messages wait for a handler, and what was sent before a close arrives in order', async () => {
  const server = await listen();
  const client = await tlsNetwork({ identity: 'b', token: 'token of b' }, HOST).connect(server.address);
  for (let index = 0; index < 20; index++) client.send({ index }, new Uint8Array(index * 50_001).fill(index));
  client.close();
  const { connection, identity } = await server.first();
  const seen = [];
  connection.onMessage(({ index }, payload) => seen.push([index, payload.length, payload.at(-1) ?? 0]));
  await closed(connection);
  expect(identity).toBe('b');
  expect(seen).toEqual(Array.from({ length: 20 }, (_, index) => [index, index * 50_001, index]));
  expect(await closed(connection)).toMatch(/other side/);
});

test.each([
  { identity: 'a', token: 'token of b' },
  { identity: 'c', token: 'token of a' },
])('refuses $identity with $token', async (credentials) => {
  const server = await listen();
  await expect(tlsNetwork(credentials, HOST).connect(server.address)).rejects.toThrow(/does not know this job/);
  expect(server.accepted).toEqual([]);
});

test('neither the token nor a message is readable on the wire', async () => {
  const server = await listen();
  const wire = [];
  const relay = net.createServer((socket) => {
    socket.on('data', (chunk) => wire.push(chunk));
    socket.pipe(net.connect(Number(server.address.split(':')[1]), HOST)).pipe(socket);
  });
  await once(relay.listen(0, HOST), 'listening');
  const client = await tlsNetwork(job, HOST).connect(`${HOST}:${relay.address().port}`);
  client.send({ text: 'confidential' });
  const { connection } = await server.first();
  expect(await new Promise((resolve) => connection.onMessage(resolve))).toEqual({ text: 'confidential' });
  expect(Buffer.concat(wire).toString('latin1')).not.toMatch(/confidential|token of/);
  client.close();
  relay.close();
});
