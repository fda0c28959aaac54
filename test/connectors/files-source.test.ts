import { appendFileSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { checkLocalInputs, openSource } from '../../src/connectors/index.ts';
import { loadDecoder } from '../../src/formats/index.ts';
import { MAX_ROW_BYTES } from '../../src/formats/limits.ts';
import { contextIn, drain, folderWith, NO_LIMITS, readFile, sourcePlan } from '../support/io.ts';

const lines = (from, to) => Array.from({ length: to - from }, (_, index) => `{"a":${from + index}}\n`).join('');

async function opened(files, spec) {
  const folder = folderWith(files);
  const plan = sourcePlan({ a: 'int' }, spec);
  const source = await openSource(plan, contextIn(folder));
  const open = (name, position = undefined) => source.open(name, position, () => {});
  return { folder, source, open, decoder: await loadDecoder(plan), path: join(folder, 'input') };
}

describe('listing', () => {
  const files = Object.fromEntries(
    ['d/b.json', 'd/a.json', 'd/.hidden.json', 'd/.tmp/c.json', 'd/_SUCCESS', 'd/sub/c.json', 'odd [1].json'].map(
      (name) => [name, '{}'],
    ),
  );

  test.each([
    ['d/*.json', ['d/a.json', 'd/b.json']],
    ['./d/**/*.json', ['d/a.json', 'd/b.json', 'd/sub/c.json']],
    ['d', ['d/a.json', 'd/b.json', 'd/sub/c.json']],
    ['d/{.hidden,a}.json', ['d/a.json']],
    ['d/sub/../a.json', ['d/a.json']],
    ['odd [1].json', ['odd [1].json']],
  ])('%s', async (path, names) => {
    const { source } = await opened(files, { files: { path } });
    expect(await source.list()).toEqual(names.map((name) => ({ name, size: 2 })));
  });

  test('nothing is a mistake, unless files are followed', async () => {
    const check = (follow) =>
      checkLocalInputs({ sources: [sourcePlan({ a: 'int' }, { files: { path: 'x/*.json', follow } })] }, folderWith());
    await expect(check(false)).rejects.toThrow('spec.sources[0].files.path: no file matches "x/*.json"');
    await expect(check(true)).resolves.toBeUndefined();
  });
});

test.each([
  ['lines', `\n\n${lines(0, 10)}`, {}],
  ['an array', JSON.stringify(Array.from({ length: 10 }, (_, a) => ({ a }))), {}],
  ['CSV', 'title\na\n0\n1\n2\n3\n4\n5\n6\n7\n8\n9\n', { format: 'csv' }],
])('maxRows is honoured in %s', async (_, contents, spec) => {
  const { open, decoder } = await opened({ input: contents }, spec);
  const reader = open('input');
  for (const maxRows of [1, 4, 2]) {
    const read = await reader.read({ ...NO_LIMITS, maxRows });
    let decoded = 0;
    decoder.decode(read.chunk, maxRows === 1 ? 0 : 3, (rows) => {
      decoded += rows.length;
    });
    expect([read.rows, decoded]).toEqual([maxRows, maxRows]);
  }
});

test.runIf(process.platform === 'linux')('a thousand files are read in turn with few descriptors', async () => {
  const files = Object.fromEntries(Array.from({ length: 1000 }, (_, index) => [`input/${index}`, lines(0, 2)]));
  const { source, open } = await opened(files);
  const before = readdirSync('/proc/self/fd').length;
  const readers = (await source.list()).map(({ name }) => open(name));
  for (const expected of [lines(0, 1), lines(1, 2)]) {
    for (const reader of readers)
      expect(String((await reader.read({ ...NO_LIMITS, maxRows: 1 })).chunk.bytes)).toBe(expected);
    expect(readdirSync('/proc/self/fd').length - before).toBeLessThan(80);
  }
  await source.close();
});

test.each([
  ['shrank', lines(0, 300), 'shrank'],
  ['has another start', lines(0, 400).replace('0', '9'), 'was replaced'],
  ['has another end', lines(0, 400).replace('399', '999'), 'was replaced'],
])('a file that %s since the checkpoint is an error', async (_, replacement, problem) => {
  const { open, decoder, path } = await opened({ input: lines(0, 400) });
  const { position } = await drain(open('input'), decoder);
  writeFileSync(path, replacement);
  await expect(open('input', position).read(NO_LIMITS)).rejects.toMatchObject({
    remedy: 'needs-person',
    message: expect.stringContaining(`input: the file ${problem}`),
  });
});

test('a row past the limit is one bad row, and the next is read', async () => {
  const { rows, offsets, bad } = await readFile(
    `{"a":1}\n{"a":2,"b":"${'x'.repeat(MAX_ROW_BYTES + 100)}"}\n{"a":3}\n`,
    { a: 'int' },
  );
  expect([rows, offsets]).toEqual([
    [[1], [3]],
    [1, 3],
  ]);
  expect(bad).toMatchObject([{ offset: 2, reason: 'the row is larger than the limit of 16 MiB' }]);
});

test('a compressed file that was cut short is an error', async () => {
  await expect(readFile(gzipSync(lines(0, 5000)).subarray(0, -20), { a: 'int' })).rejects.toThrow(
    'input: the gzip data is damaged or cut short',
  );
});

describe('following', () => {
  const follow = { files: { path: 'input', follow: true } };

  test.each([
    ['lines', Buffer.from('{"a":1}\r\n{"a":2}\n\n{"a":3}'), [1, 2, 4], {}],
    ['UTF-16', Buffer.from('\ufeff{"a":1,"b":"😀"}\n{"a":2}\n{"a":3}\n', 'utf16le'), [1, 2, 3], {}],
    ['gzip members', Buffer.concat([gzipSync(lines(1, 3)), gzipSync(lines(3, 4))]), [1, 2, 3], {}],
    ['pretty objects', Buffer.from('{\n "a": 1\n}\n{\n "a": 2\n}\n{\n "a": 3\n}'), [1, 4, 7], {}],
    ['CSV', Buffer.from('b,a\n"x\ny",1\nz,2\n,3\n'), [2, 4, 5], { format: 'csv' }],
  ])('%s written a byte at a time', async (_, bytes, offsets, spec) => {
    const { open, decoder, path } = await opened({ input: '' }, { ...follow, ...spec });
    const reader = open('input');
    const result = await drain(reader, decoder);
    for (const byte of bytes) {
      appendFileSync(path, Buffer.of(byte));
      await drain(reader, decoder, result);
    }
    expect(result).toMatchObject({ rows: [[1], [2], [3]], offsets, bad: [], end: 'caught-up' });
  });

  test('a file may be removed, but not swapped for another', async () => {
    const { open, decoder, path } = await opened({ input: lines(0, 3) }, follow);
    const reader = open('input');
    await drain(reader, decoder);
    rmSync(path);
    expect(await reader.read(NO_LIMITS)).toEqual({ kind: 'caught-up' });
    writeFileSync(`${path}.new`, lines(5, 10));
    renameSync(`${path}.new`, path);
    await expect(reader.read(NO_LIMITS)).rejects.toThrow('was replaced');
  });
});
