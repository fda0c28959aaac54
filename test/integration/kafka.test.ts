import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import avro from 'avsc';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { openSink, openSource } from '../../src/connectors/index.ts';
import { DELETE, INSERT, UPDATE_AFTER, UPDATE_BEFORE } from '../../src/engine/batch.ts';
import { loadDecoder } from '../../src/formats/index.ts';
import { connectorJob } from '../support/connector-job.ts';
import {
  columnsOf,
  contextIn,
  drain,
  folderWith,
  NO_LIMITS,
  newResult,
  sinkPlan,
  sourcePlan,
  stageRows,
  unitId,
  writeRows,
} from '../support/io.ts';
import { startKafka } from '../support/kafka-server.ts';
import { killAtEveryStep } from '../support/publish-faults.ts';

let kafka;
beforeAll(async () => {
  kafka = await startKafka();
});
afterAll(() => kafka?.stop());

const PATIENTLY = { timeout: 60_000, interval: 20 };
const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const numbered = (from, to, rest = {}) => range(from, to).map((n) => ({ value: JSON.stringify({ n }), ...rest }));
let topics = 0;

async function newTopic(partitions = 1, ...configs) {
  const topic = `topic.${++topics}`;
  await kafka.ask('create', topic, partitions, ...configs);
  return topic;
}

const newContext = (overrides = {}) =>
  contextIn(folderWith(), { job: { name: 'job', uid: `uid-${++topics}` }, ...overrides });

async function opened(settings, { types = { n: 'int' }, spec = {}, context = newContext() } = {}) {
  const plan = sourcePlan(types, { kafka: { brokers: [kafka.plain], ...settings }, ...spec });
  const [source, decoder] = [await openSource(plan, context), await loadDecoder(plan)];
  onTestFinished(() => source.close());
  /** Reads until the partition is caught up or finished. */
  const read = async (partition = 0, position = undefined, limits = NO_LIMITS) => {
    const reader = source.open(`${settings.topic}-${partition}`, position, () => {});
    const result = newResult();
    while ((await drain(reader, decoder, result, limits)).end === 'pending') await sleep(5);
    await reader.close();
    return result;
  };
  return { source, decoder, read };
}

describe('the source', () => {
  test.each(['none', 'gzip', 'snappy', 'lz4', 'zstd'])(
    'reads what Java compressed with %s, from any offset',
    async (codec) => {
      const topic = await newTopic();
      await kafka.send(codec, topic, numbered(0, 12_000));
      const { read } = await opened({ topic });
      const { rows, offsets } = await read();
      expect([rows.flat(), offsets]).toEqual([range(0, 12_000), range(0, 12_000)]);
      expect((await read(0, 11_001, { ...NO_LIMITS, maxRows: 7 })).rows.flat()).toEqual(range(11_001, 12_000));
    },
  );

  test('never counts aborted records, and is not idle while it waits for an open transaction', async () => {
    const topic = await newTopic();
    for (const [producer, from, end] of [
      ['a', 0, 'commit'],
      ['a', 10, 'abort'],
      ['b', 20],
      ['a', 30, 'commit'],
    ]) {
      await kafka.ask('begin', producer);
      await kafka.send(producer, topic, numbered(from, from + 2));
      if (end) await kafka.ask(end, producer);
    }
    const { source, decoder, read } = await opened({ topic });
    const [reader, result] = [source.open(`${topic}-0`, undefined, () => {}), newResult()];
    await vi.waitFor(async () => expect((await drain(reader, decoder, result)).position).toBe(6), PATIENTLY);
    expect([result.rows.flat(), result.end]).toEqual([[0, 1], 'pending']);
    await kafka.ask('abort', 'b');
    await vi.waitFor(async () => expect((await drain(reader, decoder, result)).end).toBe('caught-up'), PATIENTLY);
    await reader.close();
    expect(result.rows.flat()).toEqual([0, 1, 30, 31]);
    expect((await read(0, 4)).rows.flat()).toEqual([30, 31]);
  });

  test('gives key, time, partition and offset as columns, and places tombstones and bad rows', async () => {
    const topic = await newTopic(2);
    const time = Date.now();
    const records = [
      { key: 'é', value: '{\n"n": 1\n}' },
      { key: 'gone' },
      { value: '{"n":' },
      { key: Buffer.of(0xff), value: '{}' },
      { value: '{"n":5}\n' },
    ];
    await kafka.send(
      'none',
      topic,
      records.map((record, index) => ({ ...record, partition: 1, time: time - index * 1e11 })),
    );
    const types = {
      k: { type: 'string', metadata: 'key' },
      n: 'int',
      t: { type: 'timestamp', metadata: 'timestamp' },
      p: { type: 'int', metadata: 'partition' },
      o: { type: 'int', metadata: 'offset' },
    };
    const [first, tombstone, last] = [
      ['é', 1, time, 1, 0],
      ['gone', null, time - 1e11, 1, 1],
      [null, 5, time - 4e11, 1, 4],
    ];
    const bad = [
      { offset: 2, raw: '{"n":' },
      { offset: 3, reason: "the record's key is not valid UTF-8" },
    ];
    expect(await (await opened({ topic }, { types })).read(1)).toMatchObject({ rows: [first, last], bad });
    expect(await (await opened({ topic, tombstones: 'keep' }, { types })).read(1)).toMatchObject({
      rows: [first, tombstone, last],
      bad,
    });
  });

  test('starts at a time, and stops where the topic ended', async () => {
    const topic = await newTopic();
    const time = Date.now();
    await kafka.send(
      'none',
      topic,
      numbered(0, 4).map((record, index) => ({ ...record, time: time + index })),
    );
    const { source, read } = await opened({ topic, start: new Date(time + 2).toISOString(), stopAt: 'latest' });
    await source.list();
    await kafka.send('none', topic, numbered(4, 6));
    expect(await read()).toMatchObject({ rows: [[2], [3]], end: 'finished' });
  });

  test('"latest" is fixed once for the job, and a partition that is added later is read whole', async () => {
    const [topic, context] = [await newTopic(), newContext()];
    await kafka.send('none', topic, numbered(0, 2));
    const { source } = await opened({ topic, start: 'latest' }, { context });
    await source.list();
    await kafka.ask('grow', topic, 2);
    await kafka.send('none', topic, [...numbered(2, 3, { partition: 0 }), ...numbered(3, 4, { partition: 1 })]);
    await vi.waitFor(async () => expect(await source.list()).toHaveLength(2), PATIENTLY);
    const { read } = await opened({ topic, start: 'latest' }, { context });
    expect([(await read(0)).rows, (await read(1)).rows]).toEqual([[[2]], [[3]]]);
  });

  test('stops at offsets that were lost, unless told to go on', async () => {
    const topic = await newTopic();
    await kafka.send('none', topic, numbered(0, 10));
    await kafka.ask('expire', topic, 8);
    const { read } = await opened({ topic });
    await expect(read(0, 3)).rejects.toMatchObject({
      remedy: 'needs-person',
      message: expect.stringContaining('the offsets 3 to 7 were deleted'),
    });
    await expect(read(0, 50)).rejects.toThrow('the partition ends at 10');
    expect((await (await opened({ topic, skipLostOffsets: true })).read(0, 3)).rows.flat()).toEqual([8, 9]);
  });

  test('names a topic that does not exist', async () => {
    await expect((await opened({ topic: 'absent' })).source.list()).rejects.toThrow(/topic absent.*check the name/);
  });

  test.each(['plain', 'scram-sha-256', 'scram-sha-512'])('logs in over TLS with %s', async (sasl) => {
    const topic = await newTopic();
    if (sasl !== 'plain') await kafka.ask('user', 'weir', 'weir-secret', sasl.toUpperCase());
    await kafka.send('none', topic, numbered(0, 1));
    const using = (secret) =>
      opened(
        { topic, brokers: [kafka.secure], tls: true, sasl, secretRef: { name: 's' } },
        { context: newContext({ secrets: { s: { username: 'weir', ...secret } } }) },
      );
    expect((await (await using({ password: 'weir-secret\n', 'ca.crt': kafka.ca })).read()).rows).toEqual([[0]]);
    const refused = (text) => ({ remedy: 'needs-person', message: expect.stringMatching(text) });
    await expect((await using({ password: 'wrong', 'ca.crt': kafka.ca })).source.list()).rejects.toMatchObject(
      refused(/SASL_AUTHENTICATION_FAILED/),
    );
    await expect((await using({ password: 'weir-secret' })).source.list()).rejects.toMatchObject(
      refused(/self.signed/),
    );
  });
});

describe('the sink', () => {
  const planFor = (types, settings, spec = {}, updating = undefined) =>
    sinkPlan(types, { kafka: { brokers: [kafka.plain], ...settings }, ...spec }, updating);

  test.each(['none', 'gzip', 'snappy', 'lz4', 'zstd'])(
    'puts keys where Java puts them, compressed with %s',
    async (compression) => {
      const [ours, theirs] = [await newTopic(7), await newTopic(7)];
      const keys = range(0, 200).map((n) => 'é€k'.repeat(n % 5) + 'x'.repeat(n % 7) + (n || ''));
      await writeRows(
        planFor({ k: 'string' }, { topic: ours, key: ['k'], compression }),
        newContext(),
        keys.map((key) => [key]),
      );
      await kafka.send(
        'none',
        theirs,
        keys.map((key) => ({ key, value: JSON.stringify({ k: key }) })),
      );
      const byPartition = async (topic) => (await kafka.consume(topic)).sort((a, b) => a.partition - b.partition);
      expect(await byPartition(ours)).toEqual(await byPartition(theirs));
    },
  );

  test('keys changes by the row, and deletes the old key when it changes', async () => {
    const topic = await newTopic();
    const plan = planFor({ a: 'int', b: 'string', n: 'int' }, { topic, tombstones: true }, {}, { key: ['a', 'b'] });
    const rows = [
      [1, null, 1],
      [1, null, 1],
      [2, 'x', 2],
      [2, 'x', 2],
    ];
    await writeRows(plan, newContext(), rows, [INSERT, UPDATE_BEFORE, UPDATE_AFTER, DELETE]);
    expect((await kafka.consume(topic)).map(({ key, value }) => [key, JSON.parse(value)?.n])).toEqual([
      ['{"a":1,"b":null}', 1],
      ['{"a":1,"b":null}', undefined],
      ['{"a":2,"b":"x"}', 2],
      ['{"a":2,"b":"x"}', undefined],
    ]);
  });

  test("publishes once, whoever races, and whatever another job's transaction does", async () => {
    const [topic, context] = [await newTopic(), newContext()];
    const plan = planFor({ n: 'int' }, { topic });
    const sinks = [await openSink(plan, context), await openSink(plan, context)];
    onTestFinished(() => sinks.map((sink) => sink.close()));
    const units = await Promise.all([1, 2, 3].map((n) => stageRows(sinks[0], plan, unitId(1, n), [[n]])));
    await sinks[0].publish([units[0]], 1);
    await kafka.ask('begin', 'other');
    await kafka.send('other', 'weir-commits', [{ key: 'other', value: '{}' }]);
    await Promise.all(sinks.map((sink, index) => sink.publish([units[1]], 1 + index)));
    await sinks[1].publish([units[2]], 2);
    for (const unit of units) await sinks[0].publish([unit], 1);
    await kafka.ask('abort', 'other');
    expect((await kafka.consume(topic)).map(({ value }) => JSON.parse(value).n)).toEqual([1, 2, 3]);
  });

  test('fits its batches to the topic, and names the setting for a row that cannot fit', async () => {
    const topic = await newTopic(1, 'max.message.bytes', 20_000);
    const plan = planFor({ s: 'string' }, { topic });
    await writeRows(plan, newContext(), Array(1000).fill(['x'.repeat(100)]));
    await expect(writeRows(plan, newContext(), [['a'], ['x'.repeat(30_000)]])).rejects.toThrow('max.message.bytes');
    expect(await kafka.consume(topic)).toHaveLength(1000);
  });

  test('refuses a marker topic from which markers would expire', async () => {
    const plan = planFor({ n: 'int' }, { topic: await newTopic(), markerTopic: await newTopic() });
    await expect(writeRows(plan, newContext(), [[1]])).rejects.toThrow('cleanup.policy=delete');
  });

  test("writes Avro in the registry's wire format, and the source reads it beside other schemas", async () => {
    const schemas = [
      { schema: '{"type":"record","name":"Inner","fields":[{"name":"x","type":"int"}]}' },
      {
        schema: '{"type":"record","name":"Old","fields":[{"name":"inner","type":"Inner"},{"name":"n","type":"int"}]}',
        references: [{ subject: 'inner', version: 1 }],
      },
    ];
    const registry = createServer(async (request, response) => {
      const id = request.url === '/subjects/inner/versions/1' ? 0 : Number(request.url.replace('/schemas/ids/', ''));
      let answer = request.method === 'POST' ? { id: schemas.push(await json(request)) - 1 } : schemas[id];
      if (request.headers.authorization !== `Basic ${btoa('u:p')}`) answer = undefined;
      response.writeHead(answer ? 200 : 404).end(JSON.stringify(answer ?? { error_code: 40403 }));
    });
    await once(registry.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void registry.close().closeAllConnections());
    const settings = {
      topic: await newTopic(),
      schemaRegistry: { url: `http://127.0.0.1:${registry.address().port}/`, secretRef: { name: 'r' } },
    };
    const context = newContext({ secrets: { r: { username: 'u', password: 'p' } } });

    await writeRows(planFor({ n: 'int' }, settings, { format: 'avro' }), context, [[-7]]);
    const written = Buffer.from((await kafka.consume(settings.topic, 'hex'))[0].value, 'hex');
    expect([...written.subarray(0, 5)]).toEqual([0, 0, 0, 0, 2]);
    expect(avro.Type.forSchema(JSON.parse(schemas[2].schema)).fromBuffer(written.subarray(5)).n).toBe(-7);

    const time = Date.now();
    await kafka.send(
      'lz4',
      settings.topic,
      [Buffer.of(0, 0, 0, 0, 9, 2), '{"n":1}', Buffer.of(0, 0, 0, 0, 1, 2, 6)].map((value) => ({ value, time })),
    );
    const types = { n: 'int', t: { type: 'timestamp', metadata: 'timestamp' } };
    expect(await (await opened(settings, { types, spec: { format: 'avro' }, context })).read()).toMatchObject({
      rows: [
        [-7, expect.any(Number)],
        [3, time],
      ],
      offsets: [0, 4],
      bad: [
        { offset: 2, reason: expect.stringContaining('does not have the schema 9') },
        { offset: 3, reason: expect.stringContaining('wire format') },
      ],
    });
  });
});

test('from Kafka to Kafka, every result arrives once through kills at every step and an outage', async () => {
  const [input, output] = [await newTopic(3), await newTopic(2)];
  const time = Date.now() - 3_600_000;
  const event = (n) => ({ partition: n % 3, time: time + n * 10, value: JSON.stringify({ k: `k${n % 7}`, n }) });
  const count = 45_000;
  await kafka.send('lz4', input, range(0, count).map(event));
  await kafka.ask('begin', 'aborted');
  await kafka.send('aborted', input, range(count - 100, count).map(event));
  await kafka.ask('abort', 'aborted');
  const source = {
    name: 'in',
    kafka: { brokers: [kafka.proxied], topic: input, stopAt: 'latest', group: 'lag' },
    columns: columnsOf({ k: 'string', n: 'int', t: { type: 'timestamp', metadata: 'timestamp' } }),
    eventTime: { column: 't' },
  };
  const job = connectorJob({
    sources: [{ ...source, rateLimit: 100 }],
    steps: [{ window: { tumbling: { size: '100ms' }, groupBy: ['k'], aggregate: ['sum(n) AS total'] } }],
    sinks: [{ name: 'out', kafka: { brokers: [kafka.proxied], topic: output, key: ['k'], transactionTimeout: '3s' } }],
    checkpoints: { interval: '200ms' },
  });
  const isRequest = (key) => (bytes) => bytes.length > 8 && bytes.readInt16BE(4) === key;
  const [produce, endTransaction] = [isRequest(0), isRequest(26)];
  const run = await killAtEveryStep(job, kafka.proxy, { write: produce, commit: endTransaction });

  const disconnect = await kafka.proxy.stopAt('before', endTransaction);
  await kafka.killBroker();
  disconnect();
  await sleep(3500);
  kafka.startBroker();
  // The commit is held back once more, until the broker has given the transaction up.
  const disconnectAgain = await kafka.proxy.stopAt('before', endTransaction);
  await sleep(9000);
  disconnectAgain();
  await kafka.proxy.stopAt('after', endTransaction).then((lose) => lose());
  run.child.kill('SIGINT');
  await run.succeeds();
  job.edit({ sources: [source] });
  await job.start().succeeds();

  const expected = new Map();
  for (const n of range(0, count)) {
    const group = `k${n % 7} ${new Date(Math.floor((time + n * 10) / 100) * 100).toISOString()}`;
    expected.set(group, (expected.get(group) ?? 0) + n);
  }
  const results = (await kafka.consume(output)).map(({ value }) => JSON.parse(value));
  expect(results.map((row) => `${row.k} ${row.window_start},${row.total}`).sort()).toEqual(
    [...expected].map(String).sort(),
  );
  const committed = await kafka.ask('group', 'lag');
  expect(committed.map(([, offset]) => Number(offset) >= count / 3)).toEqual([true, true, true]);
});

// The last test, since later topics could land on the broker that it kills.
test('source and sink follow a partition to its new leader', async () => {
  const killSecond = await kafka.addBroker();
  onTestFinished(killSecond);
  const [topic, context] = ['replicated', newContext()];
  await vi.waitFor(() => kafka.ask('replicate', topic), { ...PATIENTLY, interval: 500 });
  const plan = sinkPlan({ n: 'int' }, { kafka: { brokers: [kafka.plain], topic, key: ['n'] } });
  const sink = await openSink(plan, context);
  onTestFinished(() => sink.close());
  const { source, decoder } = await opened({ topic });
  const readers = [0, 1].map((partition) => [source.open(`${topic}-${partition}`, undefined, () => {}), newResult()]);
  const roundTrip = async (checkpoint) => {
    const rows = range(50 * checkpoint - 50, 50 * checkpoint).map((n) => [n]);
    await sink.publish([await stageRows(sink, plan, unitId(1, checkpoint), rows)], 1);
    await vi.waitFor(async () => {
      for (const [reader, result] of readers) await drain(reader, decoder, result);
      expect(readers.flatMap(([, result]) => result.rows.flat()).sort((a, b) => a - b)).toEqual(
        range(0, 50 * checkpoint),
      );
    }, PATIENTLY);
  };
  await roundTrip(1);
  killSecond();
  await roundTrip(2);
});
