// What connectors leave in checkpoints must stay readable by later releases.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openSink, openSource } from '../../src/connectors/index.ts';
import { decodeMarker } from '../../src/connectors/kafka/markers.ts';
import { partsOf, readPart, unitsAfter } from '../../src/connectors/staging.ts';
import { loadDecoder, loadEncoder } from '../../src/formats/index.ts';
import { batchOf, contextIn, drain, folderWith, newResult, sinkPlan, sourcePlan } from '../support/io.ts';

const { positions, files, kafka } = JSON.parse(
  readFileSync(join(import.meta.dirname, '../fixtures/connectors-1.json'), 'utf8'),
);
const topic = { brokers: ['127.0.0.1:9'], topic: 't' };

test.each(positions)('a position in $format is resumed', async ({ format, file, position }) => {
  const plan = sourcePlan({ n: 'int' }, { format });
  const source = await openSource(plan, contextIn(folderWith({ input: Buffer.from(file, 'base64') })));
  const { rows } = await drain(
    source.open('input', position, () => {}),
    await loadDecoder(plan),
    { ...newResult(), consumed: 2 },
  );
  expect(rows).toEqual([[2]]);
});

test('a staged file is published', async () => {
  const folder = folderWith(files.contents);
  await (await openSink(sinkPlan({ n: 'int' }, { files: { path: 'out' } }), contextIn(folder))).publish(
    [files.unit],
    2,
  );
  expect(readFileSync(join(folder, 'out', files.unit.staged[0].path), 'utf8')).toBe('{"n":1}\n{"n":2}\n');
});

test("Kafka's staged messages and marker are understood, and damage or a later version is refused", async () => {
  const { store } = contextIn('.');
  const [part] = partsOf(kafka.unit);
  const plan = sinkPlan({ n: 'int' }, { kafka: { ...topic, key: ['n'] } });
  await store.put(part.key, Buffer.from(kafka.part, 'base64'));
  expect(await readPart(store, part)).toEqual((await loadEncoder(plan)).encode(batchOf(plan, [[1], [2]])));
  expect(unitsAfter([kafka.unit], decodeMarker(kafka.marker))).toEqual([]);

  await store.put(part.key, Buffer.alloc(part.size));
  await expect(readPart(store, part)).rejects.toThrow('is damaged');
  expect(() => partsOf({ staged: { version: 2 } })).toThrow('unknown version 2');
  expect(() => decodeMarker('{"version":2}')).toThrow('unknown version 2');
});

test("the topic's first ends come from the store, without a broker", async () => {
  const context = contextIn('.');
  await context.store.put('sources/in/t.json', Buffer.from(kafka.firstEnds));
  const source = await openSource(sourcePlan({ n: 'int' }, { kafka: { ...topic, stopAt: 'latest' } }), context);
  expect(await source.list()).toEqual([{ name: 't-0' }, { name: 't-1' }]);
});
