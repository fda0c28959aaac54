import { expect, test } from 'vitest';
import { DELETE, INSERT, UPDATE_AFTER, UPDATE_BEFORE } from '../../src/engine/batch.ts';
import { readFile } from '../support/io.ts';

const read = (events) =>
  readFile(events.map((event) => JSON.stringify(event)).join('\n'), { n: 'int' }, { format: 'debezium' });

test('changes are read with and without the schema wrapper', async () => {
  const events = [
    { op: 'r', before: null, after: { n: 1 } },
    { schema: {}, payload: { op: 'u', before: { n: 1 }, after: { n: 2 } } },
    { op: 'd', before: { n: 2 }, after: null },
    null,
    { op: 'm' },
  ];
  const { rows, changes, offsets, raws, bad } = await read(events);
  expect([rows.flat(), offsets, bad]).toEqual([[1, 1, 2, 2], [1, 2, 2, 3], []]);
  expect(changes).toEqual([INSERT, UPDATE_BEFORE, UPDATE_AFTER, DELETE]);
  expect(JSON.parse(raws[2])).toEqual(events[1]);
});

test.each([
  [{ op: 'u', before: null, after: { n: 1 } }, 'REPLICA IDENTITY FULL'],
  [{ op: 'u', before: { n: 1 }, after: { n: 'x' } }, 'column "n"'],
  [{ op: 'u', before: { n: 'x' }, after: { n: 'y' } }, '"x" is not an integer'],
  [{ op: 'c', after: null }, 'no "after" row'],
  [{ op: 't' }, 'truncated'],
  [{ n: 1 }, 'set format: json'],
])('%j is one bad row, and no half of it counts', async (event, reason) => {
  const bad = (offset) => [{ offset, reason: expect.stringContaining(reason), raw: JSON.stringify(event) }];
  const good = { op: 'c', after: { n: 7 } };
  expect(await read([event])).toMatchObject({ rows: [], bad: bad(1) });
  expect(await read([good, event, good])).toMatchObject({ rows: [[7], [7]], offsets: [1, 3], bad: bad(2) });
});

test('more updates than a run holds keep their halves together', async () => {
  const events = Array.from({ length: 5000 }, (_, n) =>
    n === 3000 ? 'x' : { op: 'u', before: { n }, after: { n: -n } },
  );
  const { rows, bad } = await read(events);
  expect(rows.flat()).toEqual(events.flatMap((event, n) => (event === 'x' ? [] : [n, 0 - n])));
  expect(bad).toMatchObject([{ offset: 3001 }]);
});
