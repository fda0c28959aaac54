import { deserialize } from 'node:v8';
import { gzipSync } from 'node:zlib';
import { ByteWriter, ParquetWriter, type SchemaElement } from 'hyparquet-writer';
import type { Value } from '../../engine/column.ts';
import type { Stream } from '../../plan/plan.ts';
import type { ColumnType } from '../../plan/types.ts';
import type { Compression } from '../compression.ts';
import type { FileFormat } from '../file-format.ts';
import { splitFrames } from '../frames.ts';
import { writtenFields } from '../row-encoder.ts';
import { loadZstdCompressor } from '../zstd.ts';

type Shape = [element: Omit<SchemaElement, 'name'>, convert?: (value: Value) => unknown];

const toBigInt = (value: Value): bigint => BigInt(value as number | bigint);

function shapeOf(type: ColumnType): Shape {
  switch (type.kind) {
    case 'string':
      return [{ type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } }];
    case 'json':
      return [
        { type: 'BYTE_ARRAY', logical_type: { type: 'JSON' } },
        (text) => new TextEncoder().encode(text as string),
      ];
    case 'int':
      return [{ type: 'INT64' }, toBigInt];
    case 'float':
      return [{ type: 'DOUBLE' }];
    case 'bool':
      return [{ type: 'BOOLEAN' }];
    case 'timestamp': {
      const logical = { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' } as const;
      return [{ type: 'INT64', converted_type: 'TIMESTAMP_MILLIS', logical_type: logical }, toBigInt];
    }
    case 'decimal': {
      const { precision, scale } = type;
      const storage =
        precision <= 18 ? ({ type: 'INT64' } as const) : ({ type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16 } as const);
      return [
        {
          ...storage,
          converted_type: 'DECIMAL',
          precision,
          scale,
          logical_type: { type: 'DECIMAL', precision, scale },
        },
        toBigInt,
      ];
    }
  }
}

export async function parquetFormat(stream: Stream, compression: Compression | undefined): Promise<FileFormat> {
  const columns = writtenFields(stream).map(({ name, type }) => ({ name, shape: shapeOf(type) }));
  const schema: SchemaElement[] = [
    { name: 'root', num_children: columns.length },
    ...columns.map(({ name, shape }) => ({ name, repetition_type: 'OPTIONAL' as const, ...shape[0] })),
  ];
  const codec = compression ? ({ gzip: 'GZIP', zstd: 'ZSTD' } as const)[compression] : 'SNAPPY';
  const compressors =
    compression === 'zstd' ? { ZSTD: await loadZstdCompressor() } : { GZIP: (bytes: Uint8Array) => gzipSync(bytes) };
  return {
    extension: '.parquet',
    blockBytes: 4 * 1024 * 1024,
    begin() {
      const writer = new ByteWriter();
      const file = new ParquetWriter({ writer, schema, codec, compressors, createdBy: 'weir' });
      const written = (): Uint8Array[] => {
        const bytes = new Uint8Array(writer.getBuffer());
        writer.index = 0;
        return [bytes];
      };
      return {
        async add(encoded) {
          const batches: Value[][][] = encoded.flatMap((piece) =>
            [...splitFrames(piece)].map(({ bytes }) => deserialize(bytes)),
          );
          const columnData = columns.map(({ name, shape: [, convert] }, index) => {
            const values = batches.flatMap((batch) => batch[index]);
            return { name, data: convert ? values.map((value) => (value === null ? null : convert(value))) : values };
          });
          await file.write({ columnData, rowGroupSize: Math.max(1, columnData[0].data.length) });
          return written();
        },
        async finish() {
          // Only now, since the library would have encoded such a column's text a second time.
          file.schema = schema.map((element) =>
            element.logical_type?.type === 'JSON' ? { ...element, converted_type: 'JSON' } : element,
          );
          await file.finish();
          return written();
        },
      };
    },
  };
}
