import type { Chunk, Decoder, Encoder } from '../engine/codec.ts';
import { Column } from '../engine/column.ts';
import type { SinkPlan, SourceField, SourcePlan } from '../plan/plan.ts';
import { asBuffer } from './bytes.ts';
import { JsonDecoder } from './json/decoder.ts';
import { jsonTemplate } from './json/template.ts';
import type { MessageDecoder } from './messages.ts';
import type { RowEncoder } from './row-encoder.ts';
import { TextEncoder } from './text-encoder.ts';

/** The context of a chunk that stands for one record which its reader could not take. The bytes are a sample of it. */
export type Refusal = { refused: string };

export async function loadDecoder(source: SourcePlan): Promise<Decoder> {
  const decoder = await loadRecordDecoder(source, source.fields);
  return {
    decode(chunk, consumed, emit) {
      const reason = refusalOf(chunk);
      if (reason === undefined) return decoder.decode(chunk, consumed, emit);
      const bad = [{ offset: consumed + 1, reason, raw: asBuffer(chunk.bytes).toString() }];
      const columns = source.fields.map(({ type }) => Column.allocate(type.kind, 0));
      const changes = source.output.updating ? new Uint8Array(0) : null;
      emit({ length: 0, columns, offsets: new Float64Array(0), changes, bad, raw: () => '' });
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
      return new JsonDecoder(fields);
  }
}

export async function loadEncoder(sink: SinkPlan): Promise<Encoder> {
  const encoder = await loadRowEncoder(sink);
  const whole: Encoder = {
    encode(batch) {
      const { bytes, start, end } = encoder.encodeRows(batch);
      return bytes.subarray(start, end);
    },
  };
  const byDate = sink.spec.files?.partitionByDate;
  return byDate ? (await import('./by-date.ts')).encodeByDate(whole, sink.input.fields, byDate) : whole;
}

async function loadRowEncoder(sink: SinkPlan): Promise<RowEncoder> {
  const { fields, updating } = sink.input;
  switch (sink.spec.format) {
    case 'csv':
      return new TextEncoder(fields, (await import('./csv/template.ts')).csvTemplate(sink));
    case 'debezium':
      return new TextEncoder(fields, (await import('./debezium/template.ts')).debeziumTemplate(fields));
    default:
      return new TextEncoder(fields, jsonTemplate(fields, updating !== undefined));
  }
}
