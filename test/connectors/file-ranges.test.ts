// Large files of JSON lines, which the engine thread reads for itself, a slice at a time.
import { copyFileSync, renameSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { FileExtent } from '../../src/connectors/files/file-extent.ts';
import { openSource } from '../../src/connectors/index.ts';
import { loadDecoder } from '../../src/formats/index.ts';
import { JsonDecoder } from '../../src/formats/json/decoder.ts';
import { Messages } from '../../src/formats/messages.ts';
import { Engines } from '../support/engines.ts';
import { contextIn, decodeInto, folderWith, newResult, readFile, sourcePlan } from '../support/io.ts';
import { eventSource, ndjson, planOf } from '../support/jobs.ts';
import { seeded } from '../support/random.ts';

const TYPES = { n: 'int', s: 'string', twin: { type: 'string', path: 's' }, j: 'json' };
const LIMITS = { maxBytes: 50_000, maxRangeBytes: 1_500_000, maxRows: Infinity };

/** Enough for several runs, with lines longer than a slice, and blank and bad ones. */
function linesOf(seed, count) {
  const random = seeded(seed);
  return Array.from({ length: count }, (_, n) => {
    if (random.chance(0.002)) return random.pick(['', '{"n":', '{"n":"é"}']);
    const length = random.chance(0.0002) ? random.pick([20_000, 140_000, 600_000]) : random.below(random.pick([3, 70]));
    const s = random.chance(0.1) ? undefined : `${n}${random.pick(['', '', '"', 'é\n'])}${'x'.repeat(length)}`;
    return JSON.stringify({ n, s, j: random.chance(0.1) ? [n] : undefined });
  });
}

function expectRowsOf(lines, { rows, offsets, raws, bad }, firstOffset) {
  const isGood = (line) => /^{"n":\d/.test(line);
  const expected = lines.flatMap((line, index) => {
    if (!isGood(line)) return [];
    const { n, s = null, j } = JSON.parse(line);
    return JSON.stringify([[n, s, s, j ? JSON.stringify(j) : null], index + firstOffset, line]);
  });
  const found = rows.map((row, index) => JSON.stringify([row, offsets[index], raws[index]]));
  const wrong = expected.findIndex((row, index) => row !== found[index]);
  expect([found.length, found[wrong]]).toEqual([expected.length, expected[wrong]]);
  expect(bad.filter(({ raw }) => raw !== '').map(({ offset, raw }) => [offset, raw])).toEqual(
    lines.flatMap((line, index) => (isGood(line) || line === '' ? [] : [[index + firstOffset, line]])),
  );
}

test.each([
  ['line feeds', (lines) => `${lines.join('\n')}\n`, true],
  ['a byte-order mark, returns and no last line break', (lines) => `\ufeff${lines.join('\r\n')}`, true],
  ['gzip', (lines) => gzipSync(lines.join('\n')), false],
])('rows, line numbers and raw text are right across ranges, slices and runs: %s', async (_, write, inRanges) => {
  const lines = linesOf(1, 45_000);
  const result = await readFile(write(lines), TYPES, {}, { limits: LIMITS, restart: inRanges });
  expectRowsOf(lines, result, 1);
  expect(result.ranges > 1).toBe(inRanges);
});

test('the same holds for one large chunk, of lines or of messages', () => {
  const lines = linesOf(2, 40_000);
  const decoder = new JsonDecoder(sourcePlan(TYPES).fields);
  expectRowsOf(lines, decodeInto(newResult(), decoder, { bytes: Buffer.from(lines.join('\n')) }), 1);

  // The last message lies first, as nothing says that they are in order.
  const messages = new Messages();
  const lastBytes = Buffer.byteLength(lines.at(-1));
  let at = lastBytes;
  for (const line of lines.slice(0, -1)) {
    messages.add(at, at + Buffer.byteLength(line));
    at += Buffer.byteLength(line);
  }
  messages.add(0, lastBytes);
  const bytes = Buffer.from(lines.at(-1) + lines.slice(0, -1).join(''));
  const asChunk = { decode: (_, __, emit) => decoder.decodeMessages(bytes, messages, emit) };
  expectRowsOf(lines, decodeInto(newResult(), asChunk, { bytes }), 0);
});

async function afterOneChunk(spec = {}) {
  const folder = folderWith({ input: '{"n":1}\n'.repeat(50_000) });
  const plan = sourcePlan(TYPES, spec);
  const reader = (await openSource(plan, contextIn(folder))).open('input', undefined, () => {});
  await reader.read(LIMITS);
  return { reader, decoder: await loadDecoder(plan), path: join(folder, 'input') };
}

test.each([
  ['shrank', (path) => truncateSync(path, 100_000)],
  ['ENOENT', (path) => rmSync(path)],
  [
    'was replaced',
    (path) => {
      copyFileSync(path, `${path}.new`);
      renameSync(`${path}.new`, path);
    },
  ],
])('a file that changes between the cut and the read fails the attempt: %s', async (cause, change) => {
  const { reader, decoder, path } = await afterOneChunk();
  const { chunk, range } = await reader.read(LIMITS);
  change(path);
  expect(() => decodeInto(newResult(), decoder, { ...chunk, extent: new FileExtent(range) })).toThrow(
    expect.objectContaining({ remedy: 'retry', message: expect.stringMatching(new RegExp(`input: .*${cause}`)) }),
  );
});

test('a file that was overwritten is noticed before a range is cut', async () => {
  const { reader, path } = await afterOneChunk();
  writeFileSync(path, '{"n":2}\n'.repeat(50_000));
  await expect(reader.read(LIMITS)).rejects.toThrow('input: the file was replaced');
});

test('a followed file, which may be cleared away, and a limited read come as bytes', async () => {
  const followed = await afterOneChunk({ files: { path: 'input', follow: true } });
  expect(await followed.reader.read(LIMITS)).not.toHaveProperty('range');
  const limited = await (await afterOneChunk()).reader.read({ ...LIMITS, maxRows: 7 });
  expect([limited.range, limited.rows]).toEqual([undefined, 7]);
});

test('a range that comes during a barrier is read after it, and belongs to the next checkpoint', async () => {
  const rows = [1, 2, 3].map((v) => ({ ts: 1000 * v, k: 'a', v }));
  const path = join(folderWith({ input: ndjson(rows) }), 'input');
  const { ino: inode, size: length } = statSync(path);
  const plan = await planOf({
    sources: [eventSource({})],
    steps: [{ window: { tumbling: { size: '1m' }, groupBy: ['k'], aggregate: ['sum(v) AS total'] } }],
    sinks: [{ name: 'out', stdout: {} }],
  });
  const engines = await new Engines(plan, { events: { a: rows } }).start(2);
  const { id, worker } = engines.partition('a');
  engines.send(worker, { type: 'barrier', pause: false });
  engines.send(worker, { type: 'chunk', partition: id, position: 3, range: { path, inode, start: 0, length } });
  engines.send(1 - worker, { type: 'barrier', pause: false });
  engines.settle();
  expect(engines.pending[worker].sealed.snapshot.counts.events.rowsIn).toBe(0);
  engines.mark('a', 'finished');
  engines.settle();
  expect(engines.uncommitted()).toMatchObject([{ total: 6 }]);
});
