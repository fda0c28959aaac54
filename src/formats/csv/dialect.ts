import type { SourceSpec } from '../../api/source.ts';
import { quote } from '../../engine/values/quote.ts';
import { WeirError } from '../../errors.ts';
import type { SourceField } from '../../plan/plan.ts';
import { nearest } from '../../suggest.ts';
import { countLines } from '../bytes.ts';
import { type DecimalMark, markShownBy } from './numbers.ts';
import { CsvSplitter, INCOMPLETE, PLAIN } from './splitter.ts';

export type CsvOptions = NonNullable<SourceSpec['csv']>;

/** How one file is written. It goes with each of the file's chunks. */
export type Dialect = {
  delimiter: number;
  /** The cell that each column reads, or -1. */
  cells: number[];
  /** The cells that a row must have. */
  width: number;
  header: string[];
  /** The lines up to the header's last, which are no rows. */
  headerLines: number;
  /** Whether there are spaces around cells that are no part of them. */
  padded: boolean;
  /** Whether even numbers and NULLs stand in quotes, which then say nothing about a cell. */
  allQuoted: boolean;
  decimal?: DecimalMark;
};

export interface SampleRecord {
  cells: string[];
  padded: boolean;
  allQuoted: boolean;
  end: number;
}

const DELIMITERS = [',', ';', '\t', '|'];
/** How far down the header may be, and how many rows below it are searched for a decimal mark. */
const TITLE_RECORDS = 50;
const SAMPLE_RECORDS = 250;

const splitter = new CsvSplitter();

/** `Order Date`, `order_date` and `orderDate` are one name. */
export function looseName(name: string): string {
  return name
    .normalize('NFC')
    .toLowerCase()
    .replace(/[\s_\-\ufeff]+/g, '');
}

export function sampleRecords(head: Buffer, delimiter: string, last: boolean, most: number): SampleRecord[] {
  const records: SampleRecord[] = [];
  for (let at = 0; at < head.length && records.length < most; ) {
    const end = splitter.split(head, at, head.length, delimiter.charCodeAt(0), last);
    if (end === INCOMPLETE) break;
    const cells = splitter.texts(head);
    const spaced = cells.filter((cell, index) => splitter.kinds[index] === PLAIN && cell !== cell.trim());
    const allQuoted =
      (cells.length === 1 && cells[0] === '') || !splitter.kinds.subarray(0, cells.length).includes(PLAIN);
    records.push({ cells, padded: spaced.length > 0 && 2 * spaced.length >= cells.length, allQuoted, end });
    at = end + 1;
  }
  return records;
}

export function delimitersToTry(options: CsvOptions): string[] {
  return options.delimiter === undefined ? DELIMITERS : [options.delimiter];
}

/**
 * Finds the header: the line, and the delimiter, that show the most declared columns. Undefined if `head` has no whole
 * line with any text. Throws if it has, but no header.
 */
export function sniffDialect(
  head: Buffer,
  last: boolean,
  fields: readonly SourceField[],
  options: CsvOptions,
): Dialect | undefined {
  const wanted = fields.map(({ path }) => path.join('.'));
  const loose = new Set(wanted.map(looseName));
  const score = ({ cells }: SampleRecord): number =>
    options.header ? new Set(cells.map(looseName).filter((name) => loose.has(name))).size : cells.length;
  let best: { delimiter: string; index: number; record: SampleRecord; score: number } | undefined;
  for (const delimiter of delimitersToTry(options)) {
    for (const [index, record] of sampleRecords(head, delimiter, last, TITLE_RECORDS).entries()) {
      if (record.cells.every((cell) => cell.trim() === '')) continue;
      const matches = score(record);
      // A title that is just a column's name loses to the wider line below it.
      const wider = matches === best?.score && best.record.cells.length === 1 && record.cells.length > 1;
      if (!best || matches > best.score || wider) best = { delimiter, index, record, score: matches };
      if (!options.header) break;
    }
    if (best && best.record.cells.length > 1 && best.score === loose.size) break;
  }
  if (!best) return undefined;
  if (best.score === 0) throw noHeader(best.record.cells, wanted);

  const { delimiter, index, record } = best;
  const header = options.header ? record.cells.map((cell) => cell.trim()) : [];
  const cells = wanted.map((name, position) => (options.header ? findCell(header, name) : position));
  const rows = sampleRecords(head, delimiter, last, index + SAMPLE_RECORDS).slice(options.header ? index + 1 : 0);
  const numeric = cells.filter((_, column) => ['float', 'decimal'].includes(fields[column].type.kind));
  return {
    delimiter: delimiter.charCodeAt(0),
    cells,
    width: options.header ? header.findLastIndex((name) => name !== '') + 1 : Math.max(best.score, fields.length),
    header,
    headerLines: options.header ? countLines(head, 0, record.end) + 1 : 0,
    padded: record.padded && (options.header || rows.every((row) => row.padded)),
    allQuoted:
      [record, ...rows].every((row) => row.allQuoted) &&
      rows.some((row) => row.cells.some((cell) => /^-?[\d.,]+$/.test(cell))),
    decimal: options.decimal ?? markShownBy(rows.flatMap((row) => numeric.map((cell) => row.cells[cell] ?? ''))),
  };
}

function findCell(header: string[], name: string): number {
  const indexes = (same: (cell: string) => boolean): number[] =>
    header.flatMap((cell, index) => (same(cell) ? [index] : []));
  const exact = indexes((cell) => cell === name);
  const found = exact.length > 0 ? exact : indexes((cell) => looseName(cell) === looseName(name));
  if (found.length < 2) return found[0] ?? -1;
  const places = found.map((index) => `${quote(header[index])} (cell ${index + 1})`).join(' and ');
  throw new WeirError('needs-person', `the header is ambiguous: column "${name}" could be ${places}; rename one`);
}

function noHeader(firstLine: string[], wanted: string[]): WeirError {
  const match = wanted.flatMap((name) => {
    const near = nearest(name, firstLine);
    return near === undefined ? [] : [` Is "${name}" meant to be ${quote(near)}?`];
  })[0];
  return new WeirError(
    'needs-person',
    `no header names any declared column; the file starts with ${quote(firstLine.join(','))}.${match ?? ''} ` +
      'If it has no header, set csv.header to false; for a delimiter other than , ; | or tab, set csv.delimiter',
  );
}
