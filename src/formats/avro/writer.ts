import { randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { deflateRaw } from 'node:zlib';
import type { Batch } from '../../engine/batch.ts';
import type { Encoder } from '../../engine/codec.ts';
import { type Column, NULL } from '../../engine/column.ts';
import type { Json } from '../../json.ts';
import type { Stream } from '../../plan/plan.ts';
import type { ColumnType } from '../../plan/types.ts';
import { ByteSink } from '../bytes.ts';
import { type Compression, compress } from '../compression.ts';
import type { FileFormat } from '../file-format.ts';
import { appendFrame, splitFrames } from '../frames.ts';
import { describeChange, type EncodedRows, type RowEncoder, writtenFields } from '../row-encoder.ts';
import { MAGIC, SYNC_BYTES } from './container.ts';

const TYPES: Record<string, Json> = {
  string: 'string',
  // Readers that do not know a logical type ignore it.
  json: { type: 'string', logicalType: 'json' },
  int: 'long',
  float: 'double',
  bool: 'boolean',
  timestamp: { type: 'long', logicalType: 'timestamp-millis' },
};

/** Every field may be null and has a default, so that adding or dropping a column is a compatible change. */
export function avroSchema(stream: Stream): string {
  const typeOf = (type: ColumnType): Json =>
    type.kind === 'decimal'
      ? { type: 'bytes', logicalType: 'decimal', precision: type.precision, scale: type.scale }
      : TYPES[type.kind];
  const fields = writtenFields(stream).map(({ name, type }) => ({ name, type: ['null', typeOf(type)], default: null }));
  return JSON.stringify({ type: 'record', name: 'Row', namespace: 'dev.weir', fields });
}

export class AvroEncoder implements RowEncoder {
  private readonly output = new ByteSink();

  encodeRows({ length, columns, changes }: Batch): EncodedRows {
    const { output } = this;
    const rowEnds = new Int32Array(length);
    for (let row = 0; row < length; row++) {
      const change = changes ? describeChange(changes[row]) : null;
      if (change !== undefined) for (const column of columns) this.writeCell(column, row);
      if (change)
        output.append(Buffer.from([2, 2 * change.op.length, ...Buffer.from(change.op), 2, Number(change.final)]));
      rowEnds[row] = output.length;
    }
    const bytes = output.take();
    return { bytes, start: 0, end: bytes.length, rowEnds };
  }

  private writeCell(column: Column, row: number): void {
    const { output } = this;
    output.appendVarint(column.flags[row] === NULL ? 0 : 1);
    if (column.flags[row] === NULL) return;
    switch (column.kind) {
      case 'string':
      case 'json':
        appendSized(output, column.bytes, column.starts[row], column.ends[row]);
        break;
      case 'bool':
        output.appendByte(column.numbers[row] === 0 ? 0 : 1);
        break;
      case 'float':
        output.reserve(8);
        output.length = output.bytes.writeDoubleLE(column.numbers[row], output.length);
        break;
      case 'decimal':
        appendSized(output, twosComplement(BigInt(column.get(row) as number | bigint)));
        break;
      default:
        output.appendVarint(column.get(row) as number | bigint);
    }
  }
}

function appendSized(output: ByteSink, bytes: Uint8Array, start = 0, end = bytes.length): void {
  output.appendVarint(end - start);
  output.append(bytes, start, end);
}

function twosComplement(value: bigint): Buffer {
  const length = ((value < 0n ? ~value : value).toString(2).length >> 3) + 1;
  return Buffer.from(
    BigInt.asUintN(8 * length, value)
      .toString(16)
      .padStart(2 * length, '0'),
    'hex',
  );
}

/** For files, whose blocks state how many rows they have. */
export function countingEncoder(rows: RowEncoder): Encoder {
  const output = new ByteSink();
  return {
    encode(batch) {
      const { bytes, start, end, rowEnds } = rows.encodeRows(batch);
      const count = rowEnds.filter((rowEnd, row) => rowEnd > (rowEnds[row - 1] ?? start)).length;
      appendFrame(output, count, bytes.subarray(start, end));
      return output.take();
    },
  };
}

export function avroFormat(stream: Stream, compression: Compression | undefined): FileFormat {
  const codec = compression ? { gzip: 'deflate', zstd: 'zstandard' }[compression] : 'null';
  const pack = async (bytes: Buffer): Promise<Uint8Array> =>
    compression === 'gzip' ? promisify(deflateRaw)(bytes) : compression ? compress(compression, bytes) : bytes;
  return {
    extension: '.avro',
    blockBytes: 256 * 1024,
    begin() {
      const sync = randomBytes(SYNC_BYTES);
      const output = new ByteSink();
      output.append(MAGIC);
      output.appendVarint(2);
      for (const text of ['avro.schema', avroSchema(stream), 'avro.codec', codec])
        appendSized(output, Buffer.from(text));
      output.appendVarint(0);
      output.append(sync);
      return {
        async add(encoded) {
          const frames = encoded.flatMap((piece) => [...splitFrames(piece)]);
          const block = await pack(Buffer.concat(frames.map(({ bytes }) => bytes)));
          output.appendVarint(frames.reduce((rows, { tag }) => rows + tag, 0));
          output.appendVarint(block.length);
          return [Buffer.from(output.take()), block, sync];
        },
        finish: async () => [],
      };
    },
  };
}
