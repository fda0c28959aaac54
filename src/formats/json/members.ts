import { ValueError } from '../../errors.ts';
import { BACKSLASH, CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, OPEN_BRACE, OPEN_BRACKET, QUOTE } from '../bytes.ts';
import { MAX_NESTING, TOO_DEEP } from '../limits.ts';

// JSON.parse rounds long numbers and forgets how values were spelled. These functions find the text itself.

/** From a string's opening quote to its closing one. */
function closingQuote(text: string, opening: number): number {
  let at = opening + 1;
  while (at < text.length && text.charCodeAt(at) !== QUOTE) at += text.charCodeAt(at) === BACKSLASH ? 2 : 1;
  return at;
}

/** Takes any text, so that it can come before JSON.parse. */
export function checkNesting(text: string): void {
  if (text.length <= 2 * MAX_NESTING) return;
  for (let at = 0, depth = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(text, at);
    else if (code === CLOSE_BRACE || code === CLOSE_BRACKET) depth--;
    else if ((code === OPEN_BRACE || code === OPEN_BRACKET) && ++depth > MAX_NESTING) throw new ValueError(TOO_DEEP);
  }
}

/** The text of each member of a valid object. Of a repeated key, the last counts. */
export function membersOf(object: string): Map<string, string> {
  const members = new Map<string, string>();
  let key: string | undefined;
  let memberStart = 1;
  for (let at = 1, depth = 1; depth > 0; at++) {
    const code = object.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(object, at);
    else if (code === OPEN_BRACE || code === OPEN_BRACKET) depth++;
    else if (code === CLOSE_BRACE || code === CLOSE_BRACKET) depth--;
    if (depth === 1 && code === COLON) {
      key = JSON.parse(object.slice(memberStart, at));
      memberStart = at + 1;
    } else if (key !== undefined && (depth === 0 || (depth === 1 && code === COMMA))) {
      members.set(key, object.slice(memberStart, at).trim());
      memberStart = at + 1;
    }
  }
  return members;
}

/** Valid JSON without the spaces between its tokens. */
export function compactJson(json: string): string {
  let compact = '';
  let kept = 0;
  for (let at = 0; at < json.length; at++) {
    const code = json.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(json, at);
    else if (code <= 0x20) {
      compact += json.slice(kept, at);
      kept = at + 1;
    }
  }
  return compact + json.slice(kept);
}
