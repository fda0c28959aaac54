import type { ColumnSpec } from '../api/source.ts';
import { parseDecimal, parseFloatValue, parseInteger } from '../engine/values/numbers.ts';
import { timestampParser } from '../engine/values/timestamp.ts';
import { ValueError } from '../errors.ts';
import { EPOCH_FORMATS } from '../plan/timestamp-format.ts';
import { USUAL_NULLS } from './csv/decoder.ts';
import { markShownBy, plainNumber } from './csv/numbers.ts';
import { membersOf } from './json/members.ts';

export interface InferredColumn {
  spec: ColumnSpec;
  /** What the user should check. */
  note?: string;
  /** For a timestamp: the values that are not NULL, in order. */
  times?: number[];
  /** Whether every row has a value. */
  complete: boolean;
}

type Guess = Pick<InferredColumn, 'note' | 'times'> & Pick<ColumnSpec, 'type' | 'format'>;

const MOST_COLUMNS = 200;
const DEEPEST_PATH = 3;
/** An object with more keys than this is taken for a map, and kept as JSON. */
const MOST_NESTED_KEYS = 30;
/** A number is taken for a time only with such a name, and if it falls between 1990 and 2100. */
const TIME_NAME = /time|date|(^|_)(ts|at|when|created|updated|modified|expires)($|_)/;
const PLAUSIBLE_MS = { from: Date.UTC(1990, 0), to: Date.UTC(2100, 0) };
const CLOCKS = ['', ' %H:%M', ' %H:%M:%S', ' %H:%M:%S.%f', ' %I:%M %p', ' %I:%M:%S %p'];
const NAMED_MONTHS = ['%d %b %Y', '%d-%b-%Y', '%b %d %Y', '%b %d, %Y', '%B %d, %Y', '%d %B %Y'];
const LOG_PATTERNS = ['%d/%b/%Y:%H:%M:%S %z', '%a, %d %b %Y %H:%M:%S %z'];

/** The cells of a row are text as it stands in CSV, or else JSON. */
export function inferColumns(rows: Map<string, string>[], csvDelimiter: string | undefined): InferredColumn[] {
  const columns = csvDelimiter ? csvColumns(rows, csvDelimiter === ';') : jsonColumns(rows, [], rows.length);
  const taken = new Set<string>();
  return columns.slice(0, MOST_COLUMNS).map((column) => {
    const { name: wanted, path } = column.spec;
    let name = wanted;
    for (let number = 2; taken.has(name); number++) name = `${wanted}_${number}`;
    taken.add(name);
    return { ...column, spec: { ...column.spec, name, path: path === name ? undefined : path } };
  });
}

function cellsByName(rows: Map<string, string>[]): Map<string, string[]> {
  const cells = new Map<string, string[]>();
  for (const row of rows) {
    for (const [name, cell] of row) {
      if (!cells.has(name) && cells.size < MOST_COLUMNS && name !== '' && name.length <= 255) cells.set(name, []);
      cells.get(name)?.push(cell);
    }
  }
  return cells;
}

/** A name that expressions can use without quotes. */
function plainName(path: string[]): string {
  const name = path
    .join('_')
    .replace(/[^\p{L}\p{N}_]+/gu, '_')
    .replace(/(?<=.)_$/, '');
  return (/^\d/.test(name) ? `_${name}` : name).slice(0, 240);
}

function column(
  name: string,
  path: string | undefined,
  { type, format, note, times }: Guess,
  complete: boolean,
): InferredColumn {
  return { spec: { name, type, path, format }, note, times, complete };
}

function csvColumns(rows: Map<string, string>[], hasSemicolons: boolean): InferredColumn[] {
  const all = [...cellsByName(rows)].map(([name, cells]) => ({
    name,
    cells: cells.filter((cell) => cell !== '' && !USUAL_NULLS.has(cell.toLowerCase())),
  }));
  const numeric = all.filter(({ cells }) => cells.every((cell) => /^[-+]?[\d.,]+$/.test(cell)));
  const mark = markShownBy(numeric.flatMap(({ cells }) => cells.slice(0, 200)));
  return all.map(({ name, cells }) => {
    const plain = parseAll(cells, (cell) => plainNumber(cell, mark, hasSemicolons));
    // Leading zeros or a plus mark a code or a telephone number.
    const isNumber = plain && cells.length > 0 && !cells.some((cell) => /^(0\d|\+)/.test(cell));
    const isBool = cells.length > 0 && cells.every((cell) => /^(true|false)$/i.test(cell));
    let guess = isBool ? { type: 'bool' } : (isNumber && guessNumber(name, plain)) || guessText(cells);
    if (!plain && numeric.some((other) => other.name === name))
      guess = { type: 'string', note: 'to read it as a float, set csv.decimal' };
    return column(plainName([name]), name, guess, cells.length === rows.length);
  });
}

function jsonColumns(rows: Map<string, string>[], parents: string[], rowCount: number): InferredColumn[] {
  return [...cellsByName(rows)].flatMap(([key, all]) => {
    const path = [...parents, key];
    const cells = all.filter((cell) => cell !== 'null');
    const every = (start: RegExp): boolean => cells.length > 0 && cells.every((cell) => start.test(cell[0]));
    if (every(/\{/) && path.length < DEEPEST_PATH && !key.includes('.')) {
      const inner = cells.map(membersOf);
      const keys = [...cellsByName(inner).keys()];
      const isRecord = keys.length > 0 && keys.length <= MOST_NESTED_KEYS && !keys.some((name) => name.includes('.'));
      if (isRecord) return jsonColumns(inner, path, rowCount);
    }
    let guess: Guess = { type: 'string' };
    if (cells.some((cell) => cell[0] === '{' || cell[0] === '[')) guess = { type: 'json' };
    else if (every(/[tf]/)) guess = { type: 'bool' };
    else if (every(/[-\d]/)) guess = guessNumber(key, cells) ?? guess;
    else if (every(/"/)) guess = guessText(cells.map((cell) => JSON.parse(cell)).filter((text) => text !== ''));
    // A path would split a key at its dots, so such a key stays the column's name.
    const complete = cells.length === rowCount && !cells.includes('""');
    return key.includes('.')
      ? column(key, undefined, guess, complete)
      : column(plainName(path), path.join('.'), guess, complete);
  });
}

function parseAll<Value>(cells: string[], parse: (cell: string) => Value): Value[] | undefined {
  try {
    return cells.map((cell) => parse(cell));
  } catch (error) {
    if (error instanceof ValueError) return undefined;
    throw error;
  }
}

function guessNumber(name: string, cells: string[]): Guess | undefined {
  if (TIME_NAME.test(name.replace(/([a-z])([A-Z])/g, '$1_$2').toLowerCase())) {
    for (const format of EPOCH_FORMATS.keys()) {
      const times = parseAll(cells, timestampParser(format, undefined));
      if (times?.every((ms) => ms >= PLAUSIBLE_MS.from && ms < PLAUSIBLE_MS.to))
        return { type: 'timestamp', format, times };
    }
  }
  if (cells.every((cell) => /^-?\d+$/.test(cell))) {
    if (parseAll(cells, parseInteger)) return { type: 'int' };
    return parseAll(cells, (cell) => parseDecimal(cell, 38, 0)) && { type: 'decimal(38,0)' };
  }
  return parseAll(cells, parseFloatValue) && { type: 'float' };
}

function guessText(cells: string[]): Guess {
  if (cells.length === 0) return { type: 'string' };
  const read = (format: string | undefined): Guess[] => {
    const times = parseAll(cells, timestampParser(format, undefined));
    return times ? [{ type: 'timestamp', format, times }] : [];
  };
  const [iso] = read(undefined);
  if (iso) return iso;
  const [, separator, year] = /^\d\d?([-/.])\d\d?\1(\d+)/.exec(cells[0]) ?? [];
  const numeric = [
    ['%d', '%m'],
    ['%m', '%d'],
  ].map((parts) => [...parts, year?.length === 2 ? '%y' : '%Y'].join(separator));
  const dates = year?.length === 2 || year?.length === 4 ? numeric : NAMED_MONTHS;
  const fits = [...dates.flatMap((date) => CLOCKS.map((clock) => date + clock)), ...LOG_PATTERNS].flatMap(read);
  const other = dates === numeric && fits.find(({ format }) => format?.slice(0, 2) !== fits[0].format?.slice(0, 2));
  if (!other) return fits[0] ?? { type: 'string' };
  return {
    type: 'string',
    note: `day or month first? Set type: timestamp, and format: '${fits[0].format}' or '${other.format}'`,
  };
}
