import { crc32, gunzipSync } from 'node:zlib';
import { type DecodedArray, parquetMetadata, parquetRead, parquetSchema, type SchemaElement } from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import type { SourceField } from '../../plan/plan.ts';
import { nearest } from '../../suggest.ts';
import { type BlockFile, CutShort, type ReadRange } from '../row-blocks.ts';
import { PARSERS, renderer, withoutConversion } from './to-json.ts';

const MAGIC = 'PAR1';
const MOST_FOOTER_BYTES = 256 * 1024 * 1024;
/** What a decoded value takes in memory, beyond its size in the file. */
const BYTES_PER_VALUE = 24;

/** A block is a row group, known by its index. Given `fields`, only their columns are read. */
export async function openParquetFile(
  read: ReadRange,
  size: number,
  fields?: readonly SourceField[],
): Promise<BlockFile> {
  const footer = await readFooter(read, size);
  const metadata = parquetMetadata(arrayBufferOf(footer), { geoparquet: false });
  const available = parquetSchema(metadata).children;
  const names = available.map(({ element }) => element.name);
  // For a column that the file lacks, the nearest one is read, so that the decoder's warning can name it.
  const wanted = new Set(
    fields?.map(({ path: [name] }) => (names.includes(name) ? name : (nearest(name, names) ?? names[0]))) ?? names,
  );
  const columns = available
    .filter(({ element }) => wanted.has(element.name))
    .map((tree, index) => ({
      name: tree.element.name,
      prefix: `${index === 0 ? '' : ','}${JSON.stringify(tree.element.name)}:`,
      render: renderer(tree),
    }));
  const schema: SchemaElement[] = metadata.schema.map(withoutConversion);
  const groups = metadata.row_groups;
  const file = {
    byteLength: size,
    slice: async (start: number, end = size) => arrayBufferOf(await read(start, Math.min(end, size) - start)),
  };
  return {
    fingerprint: crc32(footer),
    first: 0,
    async load(index) {
      const group = groups[index];
      if (!group) return undefined;
      const rows = Number(group.num_rows);
      const chunks = new Map<string, DecodedArray[]>(columns.map(({ name }) => [name, []]));
      await parquetRead({
        file,
        metadata: { ...metadata, schema, row_groups: [group], num_rows: group.num_rows },
        columns: [...chunks.keys()],
        compressors: {
          ...compressors,
          GZIP: (bytes, length) => gunzipSync(bytes, { maxOutputLength: Math.max(1, length) }),
        },
        utf8: false,
        parsers: PARSERS,
        onChunk: ({ columnName, columnData }) => chunks.get(columnName)?.push(columnData),
      });
      const values = [...chunks.values()].map((pages) =>
        pages.length === 1 ? pages[0] : pages.flatMap((page) => [...page]),
      );
      if (values.some(({ length }) => length !== rows)) throw new Error(`row group ${index} is damaged`);
      const stored = group.columns.filter(({ meta_data }) => wanted.has(meta_data?.path_in_schema[0] ?? ''));
      return {
        rows,
        render(row) {
          let text = '{';
          for (let column = 0; column < columns.length; column++)
            text += columns[column].prefix + columns[column].render(values[column][row]);
          return `${text}}`;
        },
        next: index + 1,
        start: (size * index) / groups.length,
        end: (size * (index + 1)) / groups.length,
        heldBytes: stored.reduce(
          (sum, { meta_data }) => sum + Number(meta_data?.total_uncompressed_size) + rows * BYTES_PER_VALUE,
          0,
        ),
      };
    },
  };
}

async function readFooter(read: ReadRange, size: number): Promise<Buffer> {
  if (!MAGIC.startsWith((await read(0, 4)).toString('latin1')))
    throw new Error('it does not start as a Parquet file does');
  const tail = await read(Math.max(0, size - 8), 8);
  if (size < 12 || tail.toString('latin1', 4) !== MAGIC) throw new CutShort();
  const length = tail.readUInt32LE(0) + 8;
  if (length > Math.min(size, MOST_FOOTER_BYTES)) throw new Error('its footer is damaged');
  return read(size - length, length);
}

function arrayBufferOf({ buffer, byteOffset, length }: Buffer): ArrayBuffer {
  return (length === buffer.byteLength ? buffer : buffer.slice(byteOffset, byteOffset + length)) as ArrayBuffer;
}
