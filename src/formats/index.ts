import type { Chunk, Decoder, Encoder } from '../engine/codec.ts';
import type { SinkPlan, SourceField, SourcePlan } from '../plan/plan.ts';
import { asBuffer } from './bytes.ts';
import { JsonDecoder } from './json/decoder.ts';
import { jsonTemplate } from './json/template.ts';
import { type MessageDecoder, onlyBad } from './messages.ts';
import { type RowEncoder, splitKeyChanges } from './row-encoder.ts';
import { TextEncoder } from './text-encoder.ts';

/** The context of a chunk that stands for one record which its reader could not take. The bytes are a sample of it. */
export type Refusal = { refused: string };

export async function loadDecoder(source: SourcePlan): Promise<Decoder> {
  if (source.spec.kafka) {
    const { KafkaDecoder } = await import('./kafka/decoder.ts');
    const inValue = source.fields.filter((_, index) => !source.spec.columns?.[index].metadata);
    return new KafkaDecoder(source, await loadRecordDecoder(source, inValue));
  }
  const decoder = await loadRecordDecoder(source, source.fields);
  return {
    decode(chunk, consumed, emit) {
      const reason = refusalOf(chunk);
      if (reason === undefined) return decoder.decode(chunk, consumed, emit);
      const bad = [{ offset: consumed + 1, reason, raw: asBuffer(chunk.bytes).toString() }];
      emit(onlyBad(source.output, bad));
      return consumed + 1;
    },
    warnings: () => decoder.warnings(),
  };
}

function refusalOf({ context }: Chunk): string | undefined {
  return (context as Partial<Refusal> | undefined)?.refused;
}

async function loadRecordDecoder({ spec }: SourcePlan, fields: SourceField[]): Promise<Decoder & MessageDecoder> {
  switch (spec.format) {
    case 'csv':
      return new (await import('./csv/decoder.ts')).CsvDecoder(fields, spec.csv ?? { header: true });
    case 'debezium':
      return new (await import('./debezium/decoder.ts')).DebeziumDecoder(fields);
    default:
      // The readers of Avro and Parquet hand their rows over as JSON, so that one set of rules converts values.
      return new JsonDecoder(fields);
  }
}

export async function loadEncoder(sink: SinkPlan): Promise<Encoder> {
  const encoder = await loadBatchEncoder(sink);
  const byDate = sink.spec.files?.partitionByDate;
  if (byDate) return (await import('./by-date.ts')).encodeByDate(encoder, sink.input.fields, byDate);
  const { key } = sink;
  return key ? { encode: (batch) => encoder.encode(splitKeyChanges(batch, key)) } : encoder;
}

async function loadBatchEncoder(sink: SinkPlan): Promise<Encoder> {
  const { format, kafka } = sink.spec;
  if (format === 'parquet') return (await import('./parquet/encoder.ts')).parquetEncoder;
  const rows = await loadRowEncoder(sink);
  if (kafka) return new (await import('./kafka/encoder.ts')).KafkaEncoder(sink, rows);
  if (format === 'avro') return (await import('./avro/writer.ts')).countingEncoder(rows);
  return {
    encode(batch) {
      const { bytes, start, end } = rows.encodeRows(batch);
      return bytes.subarray(start, end);
    },
  };
}

async function loadRowEncoder(sink: SinkPlan): Promise<RowEncoder> {
  const { fields, updating } = sink.input;
  switch (sink.spec.format) {
    case 'csv':
      return new TextEncoder(fields, (await import('./csv/template.ts')).csvTemplate(sink));
    case 'avro':
      return new (await import('./avro/writer.ts')).AvroEncoder();
    case 'debezium':
      return new TextEncoder(fields, (await import('./debezium/template.ts')).debeziumTemplate(fields));
    default:
      return new TextEncoder(fields, jsonTemplate(fields, updating !== undefined));
  }
}
