import {
  BACKSLASH,
  ByteSink,
  CARRIAGE_RETURN,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  isWhitespace,
  LINE_FEED,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
  SPACE,
} from '../bytes.ts';
import type { Cutter } from '../cutter.ts';

// JSON that is not one object to a line: an array of objects, or objects that are pretty-printed or run together.

const INCOMPLETE = -1;

/** Undefined while the text is too short to tell. With `last`, it always tells. */
export function isDocuments(head: Buffer, last: boolean): boolean | undefined {
  const start = head.findIndex((byte) => !isWhitespace(byte));
  const opening = head.toString('latin1', Math.max(start, 0), start + 4096);
  if (start < 0 || /^\[\s*$/.test(opening)) return last ? false : undefined;
  if (/^(\[\s*[{\]]|\{[ \t]*\r?\n\s*")/.test(opening)) return true;
  if (head[start] !== OPEN_BRACE) return false;
  const end = endOfValue(head, start);
  if (end === INCOMPLETE) return last ? false : undefined;
  const first = head.toString('utf8', start, end);
  // A first line that was merely cut short does not join up with the next into valid JSON.
  return (first.includes('\n') || /^[ \t]*[,{]/.test(head.toString('latin1', end, end + 64))) && isJson(first);
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

const lines = new ByteSink();

/**
 * Rewrites each object onto one line, with blank lines between them so that it keeps its line number. Where several
 * share a line, each takes the next free number. The carry is how far the input's lines are ahead of the output's.
 */
export const cutDocuments: Cutter = (text, last, maxRows, carry) => {
  let ahead = carry;
  let rows = 0;
  let at = 0;
  while (at < text.length && rows < maxRows) {
    const byte = text[at];
    if (isWhitespace(byte) || byte === COMMA || byte === OPEN_BRACKET || byte === CLOSE_BRACKET) {
      if (byte === LINE_FEED) ahead++;
      at++;
      continue;
    }
    let end = endOfValue(text, at);
    if (end === INCOMPLETE && !last) break;
    if (end === INCOMPLETE) end = text.length;
    for (; ahead > 0; ahead--) lines.appendByte(LINE_FEED);
    lines.reserve(end - at + 1);
    for (; at < end; at++) {
      const isBreak = text[at] === LINE_FEED;
      if (isBreak) ahead++;
      lines.bytes[lines.length++] = isBreak ? SPACE : text[at];
    }
    lines.appendByte(LINE_FEED);
    ahead--;
    rows++;
  }
  return { length: at, rewritten: lines.take(), rows, carry: ahead };
};

/** A broken value ends early, where the next one seems to start, so that it does not swallow the rest. */
function endOfValue(text: Buffer, start: number): number {
  const open: number[] = [];
  let inString = false;
  let previous = 0;
  let lineStart = false;
  for (let at = start; at < text.length; at++) {
    const byte = text[at];
    if (inString) {
      if (byte === BACKSLASH && text[at + 1] !== LINE_FEED) at++;
      else if (byte === QUOTE) inString = false;
      else if (byte === LINE_FEED) return at;
      continue;
    }
    const outside = open.length === 0 && at > start;
    if (outside && (byte === COMMA || byte === CLOSE_BRACKET || byte === OPEN_BRACE || byte === LINE_FEED)) return at;
    if (byte === LINE_FEED || byte === CARRIAGE_RETURN) lineStart = true;
    if (isWhitespace(byte)) continue;
    if (byte === QUOTE) inString = true;
    else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      if (lineStart && byte === OPEN_BRACE && open.at(-1) === OPEN_BRACE && previous !== COLON) return at;
      open.push(byte);
    } else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
      open.pop();
      if (open.length === 0) return at + 1;
    }
    previous = byte;
    lineStart = false;
  }
  return INCOMPLETE;
}
