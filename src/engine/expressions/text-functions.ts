import { createHash } from 'node:crypto';
import { ValueError } from '../../errors.ts';
import type { Exact } from '../values/decimal.ts';
import { type Implementation, plain } from './function.ts';

/** The most UTF-16 units in text that a function builds. */
export const MAX_TEXT_LENGTH = 1 << 24;

const SURROGATE = /[\ud800-\udfff]/;

/** Called with a result's length before the result is built. */
export function checkLength(length: number): void {
  if (length > MAX_TEXT_LENGTH) throw new ValueError(`the text would be longer than ${MAX_TEXT_LENGTH} characters`);
}

export function joinTexts(texts: string[], separator: string): string {
  checkLength(texts.reduce((length, text) => length + text.length + separator.length, -separator.length));
  return texts.join(separator);
}

function lengthOf(text: string): number {
  return SURROGATE.test(text) ? [...text].length : text.length;
}

/** `slice` by code points. */
function slice(text: string, start: number, end?: number): string {
  return SURROGATE.test(text) ? [...text].slice(start, end).join('') : text.slice(start, end);
}

function trimming(left: boolean, right: boolean): Implementation {
  return plain((text: string, characters = ' ') => {
    const units = SURROGATE.test(characters) ? [...text] : text;
    const unwanted = characters.length > 16 ? new Set(characters) : undefined;
    const isUnwanted = (unit: string): boolean => unwanted?.has(unit) ?? characters.includes(unit);
    let [start, end] = [0, units.length];
    while (left && start < end && isUnwanted(units[start])) start++;
    while (right && start < end && isUnwanted(units[end - 1])) end--;
    return typeof units === 'string' ? units.slice(start, end) : units.slice(start, end).join('');
  });
}

function padding(join: (text: string, pad: string) => string): Implementation {
  return plain((text: string, wanted: Exact, fill = ' ') => {
    const length = Math.max(0, Number(wanted));
    const missing = length - lengthOf(text);
    if (missing <= 0 || fill === '') return slice(text, 0, length);
    checkLength(length);
    return join(text, slice(fill.repeat(Math.ceil(missing / lengthOf(fill))), 0, missing));
  });
}

export const TEXT_FUNCTIONS: Record<string, Implementation> = {
  length: plain(lengthOf),
  octet_length: plain((text: string) => Buffer.byteLength(text)),
  lower: plain((text: string) => text.toLowerCase()),
  upper: plain((text: string) => text.toUpperCase()),
  initcap: plain((text: string) =>
    text.replace(/([\p{L}\p{N}])([\p{L}\p{N}]*)/gu, (_, first, rest) => first.toUpperCase() + rest.toLowerCase()),
  ),
  reverse: plain((text: string) => [...text].reverse().join('')),
  md5: plain((text: string) => createHash('md5').update(text).digest('hex')),
  ascii: plain((text: string) => text.codePointAt(0) ?? 0),
  chr: plain((code: Exact) => {
    if (code < 1 || code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff)) {
      throw new ValueError(`${code} is not the code of a character`);
    }
    return String.fromCodePoint(Number(code));
  }),
  btrim: trimming(true, true),
  ltrim: trimming(true, false),
  rtrim: trimming(false, true),
  lpad: padding((text, pad) => pad + text),
  rpad: padding((text, pad) => text + pad),
  substring: plain((text: string, from: Exact, count: Exact = Infinity) => {
    if (count < 0) throw new ValueError('the length of a substring cannot be negative');
    const start = Number(from) - 1;
    return slice(text, Math.max(0, start), Math.max(0, start + Number(count)));
  }),
  left: plain((text: string, count: Exact) => slice(text, 0, Number(count))),
  right: plain((text: string, count: Exact) => (count === 0 ? '' : slice(text, -Number(count)))),
  repeat: plain((text: string, count: Exact) => {
    const times = text === '' ? 0 : Math.max(0, Number(count));
    checkLength(text.length * times);
    return text.repeat(times);
  }),
  strpos: plain((text: string, part: string) => {
    const index = text.indexOf(part);
    return index < 0 ? 0 : lengthOf(text.slice(0, index)) + 1;
  }),
  starts_with: plain((text: string, start: string) => text.startsWith(start)),
  ends_with: plain((text: string, end: string) => text.endsWith(end)),
  replace: plain((text: string, from: string, to: string) => (from === '' ? text : joinTexts(text.split(from), to))),
  translate: plain((text: string, from: string, to: string) => {
    const targets = [...to];
    const mapping = new Map([...from].map((character, index) => [character, targets[index] ?? ''] as const).reverse());
    return [...text].map((character) => mapping.get(character) ?? character).join('');
  }),
  split_part: plain((text: string, separator: string, position: Exact) => {
    if (position === 0) throw new ValueError('split_part counts from 1, or from -1 at the end');
    const parts = separator === '' ? [text] : text.split(separator);
    return parts.at(position > 0 ? Number(position) - 1 : Number(position)) ?? '';
  }),
  join_text: plain((left: string, right: string) => {
    checkLength(left.length + right.length);
    return left + right;
  }),
  concat_ws: plain((separator: string | null, ...texts: (string | null)[]) => {
    const present = texts.filter((text) => text !== null);
    return separator === null ? null : joinTexts(present, separator);
  }),
};
