import type { SchemaRegistrySpec } from '../../api/kafka.ts';
import type { Chunk } from '../../engine/codec.ts';
import { ValueError } from '../../errors.ts';
import { Cursor } from '../../formats/avro/cursor.ts';
import { type AvroNames, compileSchema, type ReadAsJson } from '../../formats/avro/to-json.ts';
import { BatchBuilder } from '../../formats/kafka/batch-builder.ts';
import type { KafkaChunkContext } from '../../formats/kafka/decoder.ts';
import { ABSENT, RecordIndex } from '../../formats/kafka/records.ts';
import { MAX_RAW_BYTES } from '../../formats/limits.ts';
import type { ConnectorContext } from '../connector.ts';
import { type RegisteredSchema, SchemaRegistry, WIRE_PREFIX_BYTES } from './schema-registry.ts';

const MOST_SCHEMAS = 1000;
const MOST_REFERENCES = 100;

/** Rewrites Avro messages in Confluent's wire format as JSON. Only this thread can wait for the registry. */
export function avroConverter(
  spec: SchemaRegistrySpec,
  connector: ConnectorContext,
): (bytes: Buffer, context: KafkaChunkContext) => Promise<Chunk> {
  const registry = new SchemaRegistry(spec, connector);
  const readers = new Map<number, ReadAsJson>();
  const records = new RecordIndex();
  const builder = new BatchBuilder();

  return async (bytes, context) => {
    records.read(bytes, context.from, context.to);
    const { starts, ends, offsets, times, keyStarts, keyEnds } = records;
    const bad: KafkaChunkContext['bad'] = [];
    for (let index = 0; index < records.count; index++) {
      const value = starts[index] === ABSENT ? undefined : bytes.subarray(starts[index], ends[index]);
      try {
        let json = bytes;
        if (value) {
          if (value.length < WIRE_PREFIX_BYTES || value[0] !== 0) {
            throw new ValueError(
              "not in the schema registry's wire format, which starts with a zero byte and a schema id",
            );
          }
          const id = value.readInt32BE(1);
          if (readers.size >= MOST_SCHEMAS) readers.clear();
          const read = readers.get(id) ?? (await loadReader(registry, id));
          readers.set(id, read);
          const cursor = new Cursor(value.subarray(WIRE_PREFIX_BYTES));
          json = Buffer.from(read(cursor));
          if (cursor.at < cursor.bytes.length)
            throw new ValueError(`the Avro data is longer than its schema ${id} allows`);
        }
        builder.add(
          offsets[index] - context.from,
          times[index],
          bytes,
          keyStarts[index],
          keyEnds[index],
          json,
          value ? 0 : ABSENT,
          json.length,
        );
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        bad.push({
          offset: offsets[index],
          reason: error.message,
          raw: value?.toString('base64', 0, MAX_RAW_BYTES) ?? '',
        });
      }
    }
    return { bytes: builder.take(context.from, 0), context: { ...context, bad } };
  };
}

/** For a schema that cannot be used, the reader says so for each of its messages. */
async function loadReader(registry: SchemaRegistry, id: number): Promise<ReadAsJson> {
  const names: AvroNames = new Map();
  const loaded = new Set<string>();
  const load = async (found: RegisteredSchema | undefined): Promise<ReadAsJson> => {
    if (!found) throw new ValueError(`the schema registry does not have the schema ${id}, or one that it refers to`);
    if ((found.schemaType ?? 'AVRO') !== 'AVRO')
      throw new ValueError(`the schema ${id} is ${found.schemaType}, not Avro`);
    for (const { subject, version } of found.references ?? []) {
      if (loaded.has(`${subject} ${version}`)) continue;
      if (loaded.add(`${subject} ${version}`).size > MOST_REFERENCES)
        throw new ValueError(`the schema ${id} has too many references`);
      await load(await registry.byVersion(subject, version));
    }
    return compileSchema(found.schema, names);
  };
  try {
    return await load(await registry.byId(id));
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    return () => {
      throw error;
    };
  }
}
