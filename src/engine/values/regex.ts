import { createRequire } from 'node:module';
import { messageOf, ValueError } from '../../errors.ts';
import { checkPatternLength } from './like.ts';
import { quote } from './quote.ts';

/** Counted repeats multiply a pattern's size, and with it the work per character. */
const MAX_PROGRAM_SIZE = 5000;

export interface RegexMatcher {
  find(): boolean;
  start(): number;
  end(): number;
  group(index: number): string | null;
}

export interface Regex {
  test(text: string): boolean;
  matcher(text: string): RegexMatcher;
  groupCount(): number;
  programSize(): number;
}

interface Re2 {
  compile(pattern: string, flags: number): Regex;
  CASE_INSENSITIVE: number;
  DOTALL: number;
  MULTILINE: number;
}

/**
 * RE2 finds a match in linear time, whereas V8's own engine can be made to run for ever. The flags are PostgreSQL's:
 * `i` ignores case, `n` or `m` treats lines apart, and `g` is left to the caller.
 */
export function compileRegex(pattern: string, flags: string): Regex {
  checkPatternLength(pattern);
  if (/[^gimn]/.test(flags)) throw new ValueError(`${quote(flags)} are not valid flags; choose from: g, i, m, n`);
  const re2: Re2 = createRequire(import.meta.url)('re2js').RE2JS;
  const options = (flags.includes('i') ? re2.CASE_INSENSITIVE : 0) | (/[mn]/.test(flags) ? re2.MULTILINE : re2.DOTALL);
  let regex: Regex;
  try {
    regex = re2.compile(pattern, options);
  } catch (error) {
    const cause = messageOf(error).replace('error parsing regexp: ', '');
    throw new ValueError(`${quote(pattern)} is not a valid regular expression in RE2 syntax: ${cause}`);
  }
  if (regex.programSize() > MAX_PROGRAM_SIZE) {
    throw new ValueError(`the regular expression ${quote(pattern)} is too large; use smaller repeat counts`);
  }
  return regex;
}
