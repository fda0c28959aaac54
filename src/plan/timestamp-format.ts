import { ManifestError } from '../errors.ts';
import { suggest } from '../suggest.ts';

/** The power of ten that turns each unit into milliseconds. */
export const EPOCH_FORMATS = new Map([
  ['epochSeconds', 3],
  ['epochMillis', 0],
  ['epochMicros', -3],
  ['epochNanos', -6],
]);

const DIRECTIVES = [...'YymdejHIMSfgpbBaAzZs'];
const SHORTHANDS = new Map([
  ['F', '%Y-%m-%d'],
  ['T', '%H:%M:%S'],
  ['D', '%m/%d/%y'],
  ['R', '%H:%M'],
  ['h', '%b'],
  ['L', '%g'],
  ['k', '%-H'],
  ['l', '%-I'],
]);

export type PatternPart = { literal: string } | { directive: string; padded: boolean };

/** Splits a strftime pattern into literal text and directives. */
export function patternParts(pattern: string, path: string): PatternPart[] {
  return [...pattern.matchAll(/%([-:]?)(.?)|[^%]+/gs)].flatMap(([text, flag, letter]): PatternPart[] => {
    if (letter === undefined) return [{ literal: text }];
    if (letter === '%') return [{ literal: '%' }];
    if (DIRECTIVES.includes(letter)) return [{ directive: letter, padded: flag !== '-' }];
    const expansion = SHORTHANDS.get(letter);
    if (expansion) return patternParts(expansion, path);
    const known = [...DIRECTIVES, ...SHORTHANDS.keys()].map((name) => `%${name}`).join(' ');
    throw new ManifestError(path, `"${text}" is not a strftime directive; choose from: ${known}`);
  });
}

export function checkTimestampFormat(format: string, path: string): void {
  if (EPOCH_FORMATS.has(format)) return;
  if (!format.includes('%')) {
    const fix = /yy|dd|hh/i.test(format)
      ? 'write it as a strftime pattern, such as "%Y-%m-%d %H:%M:%S"'
      : `${suggest(format, [...EPOCH_FORMATS.keys()])} (a strftime pattern also works, and ISO 8601 needs no format)`;
    throw new ManifestError(path, `unknown timestamp format "${format}"; ${fix}`);
  }
  const parts = patternParts(format, path);
  const has = (letters: string): boolean =>
    parts.some((part) => 'directive' in part && letters.includes(part.directive));
  if (has('s')) return;
  if (!has('Yy')) throw new ManifestError(path, `"${format}" has no year; add %Y`);
  if (has('de') && !has('mbB')) throw new ManifestError(path, `"${format}" has no month; add %m (%M is the minute)`);
  if (has('I') && !has('p')) {
    throw new ManifestError(path, `"${format}" has a 12-hour clock without AM or PM; add %p, or use %H`);
  }
}
