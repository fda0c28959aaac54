import type { SinkPlan } from '../plan/plan.ts';
import { compress } from './compression.ts';
import { csvHeader } from './csv/template.ts';

/** Turns the encoder's output into the bytes of one file. */
export interface FileBuilder {
  add(encoded: Uint8Array[]): Promise<Uint8Array[]>;
  finish(): Promise<Uint8Array[]>;
}

export interface FileFormat {
  extension: string;
  /** How much of the encoder's output to gather for each `add`. */
  blockBytes: number;
  begin(): FileBuilder;
}

export async function loadFileFormat(sink: SinkPlan): Promise<FileFormat> {
  const { format, files } = sink.spec;
  const compression = files?.compression;
  if (format === 'parquet') return (await import('./parquet/writer.ts')).parquetFormat(sink.input, compression);
  if (format === 'avro') return (await import('./avro/writer.ts')).avroFormat(sink.input, compression);
  return {
    extension: `${format === 'csv' ? '.csv' : '.ndjson'}${compression ? { gzip: '.gz', zstd: '.zst' }[compression] : ''}`,
    blockBytes: 1024 * 1024,
    begin() {
      const header = format === 'csv' ? [csvHeader(sink)] : [];
      return {
        async add(encoded) {
          const pieces = [...header.splice(0), ...encoded];
          return compression ? [await compress(compression, Buffer.concat(pieces))] : pieces;
        },
        finish: async () => [],
      };
    },
  };
}
