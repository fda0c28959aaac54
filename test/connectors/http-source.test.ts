import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { openSource } from '../../src/connectors/index.ts';
import { loadDecoder } from '../../src/formats/index.ts';
import { contextIn, drain, folderWith, NO_LIMITS, newResult, sourcePlan } from '../support/io.ts';
import { freePorts } from '../support/object-servers.ts';

const TIME = '"t":"2026-01-01"';
const row = (n) => `{"n":${n},${TIME}}`;

async function started(settings = {}, folder = folderWith(), overrides = {}) {
  const port = await freePorts([0]);
  const plan = sourcePlan(
    { n: 'int', t: 'timestamp' },
    { http: { port, secretRef: { name: 's' }, ...settings }, eventTime: { column: 't' } },
  );
  const source = await openSource(
    plan,
    contextIn(folder, { secrets: { s: { token: 'open sesame\n' } }, ...overrides }),
  );
  onTestFinished(() => source.close());
  const decoder = await loadDecoder(plan);
  const open = (name, position = undefined) => {
    const [reader, result] = [source.open(name, position, () => {}), newResult()];
    return (limits = NO_LIMITS) => drain(reader, decoder, result, limits);
  };
  const post = async (body, { headers = {}, ...rest } = {}) => {
    const request = { method: 'POST', body, headers: { authorization: 'Bearer open sesame', ...headers }, ...rest };
    const response = await fetch(`http://127.0.0.1:${port}/`, request);
    return { status: response.status, ...(await response.json()) };
  };
  const names = async () => (await source.list()).map(({ name }) => name);
  const [name] = await names();
  return { folder, source, open, post, names, name, read: open(name), log: join(folder, '.data/http/uid-1/in', name) };
}

const numbers = ({ rows }) => rows.map(([n]) => n);

test('takes lines, an array, a pretty object and gzip', async () => {
  const { post, read } = await started();
  expect(await post(`${row(1)}\r\n\r\n${row(2)}`)).toEqual({ status: 200, accepted: 2 });
  expect(await post(`\ufeff[${row(3)},\n${row(4)}]`)).toEqual({ status: 200, accepted: 2 });
  expect(await post(`{\n "n": 5,\n ${TIME}\n}`)).toEqual({ status: 200, accepted: 1 });
  expect(await post(gzipSync(row(6)), { headers: { 'content-encoding': 'gzip' } })).toEqual({
    status: 200,
    accepted: 1,
  });
  for (const empty of ['', '[]']) expect(await post(empty)).toEqual({ status: 200, accepted: 0 });
  expect(numbers(await read({ ...NO_LIMITS, maxRows: 1 }))).toEqual([1, 2, 3, 4, 5, 6]);
});

test('keeps nothing of a request that it refuses', async () => {
  const { post, read } = await started({ maxRequestBytes: 1000 });
  const large = `${row(1)}\n`.repeat(100);
  const cases = [
    [400, 'line 2: column "n": "x" is not an integer', `${row(1)}\n${row('"x"')}`],
    [400, 'line 1: the event time "t" is missing', '{"n":1}'],
    [400, 'maxFutureSkew', '{"t":"9000-01-01"}'],
    [400, 'the array is not valid JSON', `[${row(1)},`],
    [400, 'not valid gzip', row(1), { headers: { 'content-encoding': 'gzip' } }],
    [401, 'Bearer', row(1), { headers: { authorization: 'Bearer open' } }],
    [405, 'POST', row(1), { method: 'PUT' }],
    [413, '1000 bytes', large],
    [413, '1000 bytes', new Blob([large]).stream(), { duplex: 'half' }],
    [413, '1000 bytes', gzipSync(large), { headers: { 'content-encoding': 'gzip' } }],
  ];
  for (const [status, error, body, request] of cases)
    expect(await post(body, request)).toMatchObject({ status, error: expect.stringContaining(error) });
  expect(await read()).toMatchObject({ rows: [], end: 'caught-up' });
});

test('answers 429 while too much is unread', async () => {
  const { post, read } = await started({ maxBacklogBytes: 10 });
  expect([(await post(row(1))).status, (await post(row(2))).status]).toEqual([200, 429]);
  await read();
  await post(row(3));
  expect(numbers(await read())).toEqual([1, 3]);
});

test('a drained log finishes, and a worker that stays after all takes a new one', async () => {
  const { source, post, read, open, names } = await started();
  await post(row(1));
  await source.drain(true);
  expect((await post(row(2))).status).toBe(503);
  expect(await read()).toMatchObject({ rows: [[1, expect.any(Number)]], end: 'finished' });
  await source.drain(false);
  const readNew = open((await names())[1]);
  await post(row(3));
  expect(numbers(await readNew())).toEqual([3]);
});

test('damage stops the source until the user names the place, and a lost log is never passed over', async () => {
  const { folder, source, post, read, name, log } = await started();
  for (const n of [1, 2, 3]) await post(row(n));
  const { position } = await read();
  await source.close();
  const segment = join(log, '0000000000000000.wal');
  writeFileSync(segment, readFileSync(segment, 'latin1').replace('"n":2', '"n":7'), 'latin1');
  await expect(started({}, folder)).rejects.toThrow(
    `1 intact records after it. To do that, add "${name}:37" to the source's http.cutLogAt`,
  );

  const cut = await started({ cutLogAt: [`${name}:37`] }, folder);
  expect(numbers(await cut.read())).toEqual([1]);
  expect((await cut.open(name, position)()).end).toBe('finished');
  await cut.source.close();
  rmSync(log, { recursive: true });
  await expect((await started({}, folder)).open(name, position)()).rejects.toThrow('acknowledged rows may be lost');
});

test("the log is encrypted with the job's key", async () => {
  const { post, read, log } = await started({}, folderWith(), { volumeKey: Buffer.alloc(32, 1) });
  await post(row(1));
  expect(numbers(await read())).toEqual([1]);
  expect(readFileSync(join(log, '0000000000000000.wal')).includes('2026')).toBe(false);
});
