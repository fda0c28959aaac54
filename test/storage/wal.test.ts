import { cpSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { systemClock } from '../../src/clock.ts';
import { WriteAheadLog } from '../../src/storage/wal/log.ts';
import { cutLog, LogDamage } from '../../src/storage/wal/recovery.ts';
import { fuzzRuns, mutated } from '../support/fuzz.ts';
import { folderWith } from '../support/io.ts';

const OPTIONS = { clock: systemClock, syncIntervalMs: 0, segmentBytes: 60 };
const KEY = Buffer.alloc(32, 7);
/** With its head, each takes 20 bytes, so a segment holds three. */
const RECORDS = Array.from({ length: 9 }, (_, index) => `record ${index}`);

async function written(options = {}) {
  const folder = join(folderWith(), 'log');
  const log = await WriteAheadLog.open(folder, { ...OPTIONS, ...options });
  for (const text of RECORDS) await log.append(Buffer.from(text));
  await log.close();
  return { folder, log, files: readdirSync(folder).map((name) => join(folder, name)) };
}

async function readAll(log, from = log.start) {
  const texts = [];
  for (let records = await log.read(from, 30); records.length > 0; records = await log.read(records.at(-1).next, 30)) {
    texts.push(...records.map(({ data }) => String(data)));
  }
  return texts;
}

const reopened = async (folder, options = {}) => readAll(await WriteAheadLog.open(folder, { ...OPTIONS, ...options }));

function flip(path, at) {
  const bytes = readFileSync(path);
  bytes[at] ^= 1;
  writeFileSync(path, bytes);
}

async function spyOnSync(method = 'datasync') {
  const file = await open(import.meta.filename);
  const spy = vi.spyOn(Object.getPrototypeOf(file), method);
  await file.close();
  onTestFinished(() => spy.mockRestore());
  return spy;
}

/** For tests that open the log hundreds of times, and would spend their time waiting for the disk. */
async function withoutSyncs() {
  for (const method of ['sync', 'datasync']) (await spyOnSync(method)).mockResolvedValue(undefined);
}

test('records are read from any position, until the segments before it are freed', async () => {
  const { folder, log } = await written();
  expect(await readAll(log, 80)).toEqual(RECORDS.slice(4));
  await log.truncateBefore(80);
  expect(await reopened(folder)).toEqual(RECORDS.slice(3));
  await expect(log.read(40, 100)).rejects.toThrow('holds the positions 60 to 180, but 40 is needed');
  await log.truncateBefore(180);
  expect((await WriteAheadLog.open(folder, OPTIONS)).end).toBe(180);
});

test('appends that come together share a sync, and one whose sync fails is never read', async () => {
  const folder = folderWith();
  const log = await WriteAheadLog.open(folder, { ...OPTIONS, segmentBytes: 1e6, syncIntervalMs: 5 });
  await log.append(Buffer.from('first'));
  const sync = await spyOnSync();
  await Promise.all(RECORDS.map((text) => log.append(Buffer.from(text))));
  expect(sync.mock.calls.length).toBeOneOf([1, 2]);
  sync.mockRejectedValueOnce(new Error('no space left'));
  await expect(log.append(Buffer.from('a long record that fails'))).rejects.toThrow('no space left');
  await log.append(Buffer.from('last'));
  await log.close();
  expect(await reopened(folder)).toEqual(['first', ...RECORDS, 'last']);
});

test('a tail that is torn at any byte is repaired, and the log goes on', async () => {
  await withoutSyncs();
  const { folder, files } = await written();
  const whole = readFileSync(files[2]);
  for (let length = 0; length < whole.length; length++) {
    for (const name of readdirSync(folder).slice(2)) rmSync(join(folder, name));
    writeFileSync(files[2], whole.subarray(0, length));
    const log = await WriteAheadLog.open(folder, OPTIONS);
    await log.append(Buffer.from('new'));
    await log.close();
    expect(await reopened(folder)).toEqual([
      ...RECORDS.slice(0, 6 + Math.max(0, Math.floor((length - 28) / 20))),
      'new',
    ]);
  }
});

test.each([
  ['a length in the last segment', (files) => flip(files[2], 28 + 3), 120, 2],
  ['data in an earlier segment', (files) => flip(files[1], 28 + 35), 80, 4],
  ['a header', (files) => flip(files[1], 5), 60, 6],
  ['a short segment', (files) => truncateSync(files[0], 28 + 40), 40, 6],
  ['a missing segment', (files) => rmSync(files[1]), 60, 3],
])('damage to %s is an error that says what a cut loses', async (_, damage, position, records) => {
  const { folder, files } = await written();
  damage(files);
  await expect(reopened(folder)).rejects.toMatchObject({
    position,
    message: expect.stringContaining(`${records} intact records`),
  });
  await cutLog(folder, position);
  expect(await reopened(folder)).toEqual(RECORDS.slice(0, position / 20));
});

test('whatever happens to a segment, the log gives a start of its records or an error', async () => {
  await withoutSyncs();
  const { folder, files } = await written();
  const originals = files.map((path) => readFileSync(path));
  const damages = fc.nat(2).chain((index) => fc.tuple(fc.constant(index), mutated(fc.constant(originals[index]))));
  const property = fc.asyncProperty(damages, async ([damaged, bytes]) => {
    for (const [index, path] of files.entries()) writeFileSync(path, index === damaged ? bytes : originals[index]);
    const texts = await reopened(folder).catch((error) => void expect(error).toBeInstanceOf(LogDamage));
    if (texts) expect(texts).toEqual(RECORDS.slice(0, damaged === 2 ? Math.max(6, texts.length) : 9));
  });
  await fc.assert(property, fuzzRuns(200));
});

test('an encrypted log shows nothing, and opens only with its key', async () => {
  const { folder, files } = await written({ key: KEY });
  expect(files.filter((path) => readFileSync(path).includes('record'))).toEqual([]);
  expect(await reopened(folder, { key: KEY })).toEqual(RECORDS);
  await expect(reopened(folder, { key: Buffer.alloc(32) })).rejects.toThrow('does not decrypt');
  await expect(reopened(folder)).rejects.toThrow('is encrypted, but the job has no keys');
});

test('a log of version 1 opens, with a plain and an encrypted segment, and a later version does not', async () => {
  const folder = join(folderWith(), 'wal-1');
  cpSync(join(import.meta.dirname, '../fixtures/wal-1'), folder, { recursive: true });
  expect(await reopened(folder, { key: KEY })).toEqual(['plain', 'encrypted']);
  const path = join(folder, readdirSync(folder)[0]);
  const bytes = readFileSync(path).fill(2, 4, 5);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, 24)), 24);
  writeFileSync(path, bytes);
  await expect(reopened(folder)).rejects.toThrow('unknown version 2');
});
