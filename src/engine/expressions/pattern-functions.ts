import { ValueError } from '../../errors.ts';
import type { Exact } from '../values/decimal.ts';
import { compileLike, matchesLike } from '../values/like.ts';
import { compileRegex, type Regex } from '../values/regex.ts';
import { type Implementation, rememberLast } from './function.ts';
import { checkLength } from './text-functions.ts';

/** Each search may read the rest of the text, so matches times length is what bounds a global replacement. */
const MAX_REPLACE_WORK = 1e9;

/** In the replacement, `\1` to `\9` are groups, `\&` is the match and `\\` a backslash. */
function replaceMatches(regex: Regex, text: string, replacement: string, all: boolean): string {
  const matcher = regex.matcher(text);
  const pieces = replacement.split(/\\([1-9&\\])/);
  let result = '';
  let copied = 0;
  for (let matches = 1; matcher.find(); matches++) {
    if (matches * text.length > MAX_REPLACE_WORK) throw new ValueError('too many matches to replace in so long a text');
    result += text.slice(copied, matcher.start());
    for (const [index, piece] of pieces.entries()) {
      const group = piece === '&' ? 0 : Number(piece);
      if (index % 2 === 0 || piece === '\\') result += piece;
      else if (group <= regex.groupCount()) result += matcher.group(group) ?? '';
      checkLength(result.length);
    }
    copied = matcher.end();
    if (!all) break;
  }
  return result + text.slice(copied);
}

export const PATTERN_FUNCTIONS: Record<string, Implementation> = {
  like() {
    const compile = rememberLast(compileLike);
    return (text: string, pattern: string, escapeCharacter: string) => {
      const bytes = Buffer.from(text);
      return matchesLike(bytes, 0, bytes.length, compile(pattern, escapeCharacter));
    };
  },
  regexp_like() {
    const compile = rememberLast(compileRegex);
    return (text: string, pattern: string, flags = '') => compile(pattern, flags).test(text);
  },
  regexp_extract() {
    const compile = rememberLast(compileRegex);
    return (text: string, pattern: string, group: Exact = 0, flags = '') => {
      const regex = compile(pattern, flags);
      if (group < 0 || group > regex.groupCount()) throw new ValueError(`the pattern has no group ${group}`);
      const matcher = regex.matcher(text);
      return matcher.find() ? matcher.group(Number(group)) : null;
    };
  },
  regexp_replace() {
    const compile = rememberLast(compileRegex);
    return (text: string, pattern: string, replacement: string, flags = '') =>
      replaceMatches(compile(pattern, flags), text, replacement, flags.includes('g'));
  },
};
