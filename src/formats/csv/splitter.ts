import { MAX_CELLS } from '../assembly/layout.ts';
import { CARRIAGE_RETURN, LINE_FEED, QUOTE, SPACE } from '../bytes.ts';
import { MAX_ROW_BYTES } from '../limits.ts';

export const PLAIN = 0;
export const QUOTED = 1;
/** Quoted, with doubled quotes inside. */
export const ESCAPED = 2;

/** The record may go on past the bytes at hand. */
export const INCOMPLETE = -1;

/**
 * Splits one record at a time. Readers use it to cut chunks and the decoder to read them, so the two always agree.
 * A record whose quotes do not close is only its first line: one stray quote must not swallow the rows after it.
 */
export class CsvSplitter {
  count = 0;
  starts: Int32Array = new Int32Array(MAX_CELLS);
  ends: Int32Array = new Int32Array(MAX_CELLS);
  readonly kinds = new Uint8Array(MAX_CELLS);
  /** The line feeds inside the record's cells. */
  innerLines = 0;
  broken = false;

  /** Returns where the record ends, which is at a line feed or at `stop`. `last` says that nothing follows `stop`. */
  split(bytes: Buffer, start: number, stop: number, delimiter: number, last: boolean): number {
    const { starts, ends, kinds } = this;
    this.count = 0;
    this.innerLines = 0;
    this.broken = false;
    for (let at = start; ; at++) {
      let cellStart = at;
      let cellEnd: number;
      let kind = PLAIN;
      while (at < stop && bytes[at] === SPACE) at++;
      if (at < stop && bytes[at] === QUOTE) {
        cellStart = ++at;
        kind = QUOTED;
        const limit = Math.min(stop, start + MAX_ROW_BYTES);
        for (; at < limit; at++) {
          const byte = bytes[at];
          if (byte > QUOTE) continue;
          if (byte === LINE_FEED) this.innerLines++;
          else if (byte === QUOTE) {
            if (at + 1 === stop || bytes[at + 1] !== QUOTE) break;
            kind = ESCAPED;
            at++;
          }
        }
        if (at >= limit) return last || limit < stop ? this.firstLine(bytes, start, stop, last) : INCOMPLETE;
        cellEnd = at++;
        while (at < stop && (bytes[at] === SPACE || bytes[at] === CARRIAGE_RETURN)) at++;
        if (at < stop && bytes[at] !== delimiter && bytes[at] !== LINE_FEED) {
          return this.firstLine(bytes, start, stop, last);
        }
      } else {
        while (at < stop && bytes[at] !== delimiter && bytes[at] !== LINE_FEED) at++;
        cellEnd = at;
        while (cellEnd > cellStart && bytes[cellEnd - 1] === CARRIAGE_RETURN) cellEnd--;
      }
      if (this.count < MAX_CELLS) {
        starts[this.count] = cellStart;
        ends[this.count] = cellEnd;
        kinds[this.count] = kind;
      }
      this.count++;
      if (at === stop) return last ? stop : INCOMPLETE;
      if (bytes[at] === LINE_FEED) return at;
    }
  }

  /** Takes over a line whose plain cells were put into `starts` and `ends` from outside. Returns where it ends. */
  adopt(bytes: Buffer, count: number): number {
    this.count = count;
    this.innerLines = 0;
    this.broken = false;
    for (let cell = 0; cell < count; cell++) this.kinds[cell] = PLAIN;
    let end = this.ends[count - 1];
    while (bytes[end] === CARRIAGE_RETURN) end++;
    return end;
  }

  text(bytes: Buffer, cell: number): string {
    const text = bytes.toString('utf8', this.starts[cell], this.ends[cell]);
    return this.kinds[cell] === ESCAPED ? text.replaceAll('""', '"') : text;
  }

  texts(bytes: Buffer): string[] {
    return Array.from({ length: Math.min(this.count, MAX_CELLS) }, (_, cell) => this.text(bytes, cell));
  }

  private firstLine(bytes: Buffer, start: number, stop: number, last: boolean): number {
    this.broken = true;
    this.count = 0;
    this.innerLines = 0;
    const end = bytes.indexOf(LINE_FEED, start);
    if (end >= 0 && end < stop) return end;
    return last ? stop : INCOMPLETE;
  }
}
