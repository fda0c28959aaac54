import { LINE_FEED } from './bytes.ts';

/** The whole records at the start of some text. */
export interface Cut {
  /** How many bytes they take. 0 if there is not even one. */
  length: number;
  /** What the decoder gets, if that is not those bytes themselves. */
  rewritten?: Buffer;
  /** Counted only if the rows are limited. */
  rows?: number;
  /** Handed back with the text that follows. */
  carry?: number;
}

/** `last` says that nothing follows the text. */
export type Cutter = (text: Buffer, last: boolean, maxRows: number, carry: number) => Cut;

export const cutLines: Cutter = (text, last, maxRows) => {
  if (maxRows === Number.POSITIVE_INFINITY) return { length: last ? text.length : text.lastIndexOf(LINE_FEED) + 1 };
  let length = 0;
  let rows = 0;
  while (rows < maxRows && length < text.length) {
    const end = text.indexOf(LINE_FEED, length) + 1 || (last ? text.length : 0);
    if (end === 0) break;
    if (!isBlank(text, length, end)) rows++;
    length = end;
  }
  return { length, rows };
};

export function isBlank(text: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (text[at] > 0x20) return false;
  return true;
}
