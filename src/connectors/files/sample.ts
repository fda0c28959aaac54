import { isUtf8 } from 'node:buffer';
import type { SourceSpec } from '../../api/source.ts';
import { WeirError } from '../../errors.ts';
import { type CsvOptions, delimitersToTry, sampleRecords } from '../../formats/csv/dialect.ts';
import { cutLines } from '../../formats/cutter.ts';
import type { Encoding } from '../../formats/encoding.ts';
import { cutDocuments, isDocuments, isJson } from '../../formats/json/documents.ts';
import { membersOf } from '../../formats/json/members.ts';
import type { BlockFile } from '../../formats/row-blocks.ts';
import { type InputFile, readRange } from './input.ts';
import { openText } from './text.ts';

/** The first rows of a file whose format and columns are not known. */
export interface Sample {
  format: SourceSpec['format'];
  csv?: CsvOptions;
  /** Each row's cells by name: as they stand in CSV, and otherwise as JSON. */
  rows: Map<string, string>[];
  /** Lines that are no rows. */
  unreadable: number;
  isWhole: boolean;
}

const MOST_ROWS = 20_000;
const MOST_BYTES = 4 * 1024 * 1024;

export async function sampleFile(file: InputFile, encoding: Encoding | undefined): Promise<Sample> {
  const read = (position: number, length: number): Promise<Buffer> => readRange(file, position, length);
  const magic = (await read(0, 4)).toString('latin1');
  if (magic === 'PAR1') {
    const { openParquetFile } = await import('../../formats/parquet/reader.ts');
    return sampleBlocks('parquet', await openParquetFile(read, (await file.size()) ?? 0));
  }
  if (magic === 'Obj\x01')
    return sampleBlocks('avro', await (await import('../../formats/avro/container.ts')).openAvroFile(read));

  const text = await openText(file, encoding, false);
  const head = text ? await readRange(text, 0, MOST_BYTES).finally(() => text.close()) : Buffer.alloc(0);
  const isWhole = head.length < MOST_BYTES;
  const lines = head.subarray(0, cutLines(head, isWhole, Number.POSITIVE_INFINITY, 0).length);
  if (!isUtf8(lines))
    throw new WeirError('needs-person', 'it is not UTF-8; give its code page, as in --encoding windows-1252');
  const sample = /^\s*(\{|\[\s*[{\]])/.test(head.toString('latin1', 0, 4096))
    ? sampleJson(head, isWhole)
    : sampleCsv(lines);
  return { ...sample, isWhole: isWhole && sample.rows.length + sample.unreadable < MOST_ROWS };
}

async function sampleBlocks(format: Sample['format'], file: BlockFile): Promise<Sample> {
  const rows: Sample['rows'] = [];
  let size = 0;
  for (let block = await file.load(file.first); block; block = await file.load(block.next)) {
    for (let row = 0; row < block.rows; row++) {
      if (rows.length === MOST_ROWS || size > MOST_BYTES) return { format, rows, unreadable: 0, isWhole: false };
      const text = block.render(row);
      if (text[0] !== '{') throw new WeirError('needs-person', 'its rows are not records');
      size += text.length;
      rows.push(membersOf(text));
    }
  }
  return { format, rows, unreadable: 0, isWhole: true };
}

function sampleJson(head: Buffer, isWhole: boolean): Omit<Sample, 'isWhole'> {
  const { length, rewritten } = (isDocuments(head, true) ? cutDocuments : cutLines)(head, isWhole, MOST_ROWS, 0);
  const lines = (rewritten ?? head.subarray(0, length))
    .toString()
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);
  const rows = lines.filter((line) => line[0] === '{' && isJson(line)).map(membersOf);
  const envelopes = rows.map((row) =>
    row.get('payload')?.[0] === '{' ? membersOf(row.get('payload') as string) : row,
  );
  if (rows.length === 0 || !envelopes.every((row) => row.has('op') && (row.has('before') || row.has('after')))) {
    return { format: 'json', rows, unreadable: lines.length - rows.length };
  }
  const images = envelopes
    .flatMap((row) => [row.get('before'), row.get('after')])
    .filter((image) => image?.[0] === '{');
  const unreadable = lines.filter((line) => line !== 'null').length - rows.length;
  return { format: 'debezium', rows: (images as string[]).map(membersOf), unreadable };
}

/** The delimiter is the one that gives the most rows the same number of cells, and the header the first such row. */
function sampleCsv(head: Buffer): Omit<Sample, 'isWhole'> {
  const tables = delimitersToTry({ header: true }).map((delimiter) => {
    const records = sampleRecords(head, delimiter, true, MOST_ROWS + 1)
      .map(({ cells }) => cells.map((cell) => cell.trim()))
      .filter((cells) => cells.some(Boolean));
    const counts = new Map<number, number>();
    for (const { length } of records) counts.set(length, (counts.get(length) ?? 0) + 1);
    const [width, count] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [0, 0];
    return { delimiter, records, width, score: width > 1 ? count : 0 };
  });
  // On a tie the comma loses, since it may be a decimal mark.
  const { delimiter, records, width } = tables.reduce((best, table) =>
    table.score > 0 && table.score >= best.score ? table : best,
  );
  const filled = (cells: string[]): number => cells.filter(Boolean).length;
  // A spreadsheet pads its title with empty cells.
  const first = records.findIndex(
    (cells) => cells.length === width && (filled(cells) > 1 || records.every((other) => filled(other) <= 1)),
  );
  const header = records[first] ?? [];
  const hasHeader = !header.some((cell) => /^[-+]?[\d.,]+$|^\d+[-/.]\d+[-/.]\d+/.test(cell));
  const names = header.map((name, index) => (hasHeader ? name : `column${index + 1}`));
  const body = records.slice(first + Number(hasHeader));
  const rows = body
    .filter((cells) => cells.length === width)
    .map((cells) => new Map(names.flatMap((name, index) => (name ? [[name, cells[index]]] : []))));
  return {
    format: 'csv',
    csv: { header: hasHeader, delimiter },
    rows,
    unreadable: body.length - rows.length,
  };
}
