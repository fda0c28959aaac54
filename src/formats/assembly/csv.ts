import { MAX_CELLS } from './layout';
import { LINE_FEED, QUOTE } from './text';
import { repeated } from './vectors';

export const CELL_STARTS = memory.data(4 * MAX_CELLS, 4);
export const CELL_ENDS = memory.data(4 * MAX_CELLS, 4);

/** Splits a line without quotes. Returns how many cells it has, or 0 to leave it to ../csv/splitter.ts. */
export function splitPlainLine(start: usize, delimiter: u32): usize {
  let count: usize = 0;
  let at = start;
  while (true) {
    const bytes = v128.load(at);
    const others = v128.or(i8x16.eq(bytes, repeated(LINE_FEED)), i8x16.eq(bytes, repeated(QUOTE)));
    for (
      let found = i8x16.bitmask(v128.or(others, i8x16.eq(bytes, repeated(delimiter))));
      found !== 0;
      found &= found - 1
    ) {
      let end = at + ctz(found);
      const byte = load<u8>(end);
      if (byte === QUOTE || count === MAX_CELLS) return 0;
      store<u32>(CELL_STARTS + (count << 2), start);
      const next = end + 1;
      while (end > start && load<u8>(end - 1) === 0x0d) end--;
      store<u32>(CELL_ENDS + (count++ << 2), end);
      if (byte === LINE_FEED) return count;
      start = next;
    }
    at += 16;
  }
}
