import { QUOTE } from '../bytes.ts';
import { type Cutter, cutLines, isBlank } from '../cutter.ts';
import type { Dialect } from './dialect.ts';
import { CsvSplitter, INCOMPLETE } from './splitter.ts';

const splitter = new CsvSplitter();

/** The carry counts the header's lines that have gone by, since they are no rows. */
export function csvCutter({ delimiter, headerLines }: Dialect): Cutter {
  return (text, last, maxRows, carry) => {
    if (maxRows === Number.POSITIVE_INFINITY && carry >= headerLines && !text.includes(QUOTE)) {
      return { ...cutLines(text, last, maxRows, 0), carry };
    }
    let length = 0;
    let rows = 0;
    let lines = carry;
    while (rows < maxRows && length < text.length) {
      const end = splitter.split(text, length, text.length, delimiter, last);
      if (end === INCOMPLETE) break;
      if (lines < headerLines) lines += 1 + splitter.innerLines;
      else if (!isBlank(text, length, end)) rows++;
      length = Math.min(end + 1, text.length);
    }
    return { length, rows, carry: lines };
  };
}
