import { ValueError } from '../../errors.ts';
import { quote } from './quote.ts';

/** Matching takes at most the text's length times the pattern's. */
export const MAX_PATTERN_LENGTH = 1000;

const ANY_RUN = -1;
const ANY_CHARACTER = -2;

/** A LIKE pattern as UTF-8 bytes, with negative numbers for its wildcards. */
export function compileLike(pattern: string, escapeCharacter: string): Int16Array {
  checkPatternLength(pattern);
  const program: number[] = [];
  let escaped = false;
  for (const character of pattern) {
    if (escaped || !(character === escapeCharacter || character === '%' || character === '_')) {
      program.push(...Buffer.from(character));
      escaped = false;
    } else if (character === escapeCharacter) {
      escaped = true;
    } else {
      program.push(character === '%' ? ANY_RUN : ANY_CHARACTER);
    }
  }
  if (escaped) throw new ValueError(`the LIKE pattern ${quote(pattern)} must not end with its escape character`);
  return Int16Array.from(program);
}

export function checkPatternLength(pattern: string): void {
  if (pattern.length > MAX_PATTERN_LENGTH) {
    throw new ValueError(`the pattern ${quote(pattern)} is longer than ${MAX_PATTERN_LENGTH} characters`);
  }
}

export function matchesLike(bytes: Uint8Array, start: number, end: number, program: Int16Array): boolean {
  let position = start;
  let step = 0;
  // After a mismatch it is enough to let the latest `%` take one more character.
  let retryStep = -1;
  let retryPosition = 0;
  while (position < end) {
    const wanted = step < program.length ? program[step] : 256;
    if (wanted === bytes[position]) {
      position++;
      step++;
    } else if (wanted === ANY_RUN) {
      if (++step === program.length) return true;
      retryStep = step;
      retryPosition = position;
    } else if (wanted === ANY_CHARACTER) {
      position = nextCharacter(bytes, position, end);
      step++;
    } else if (retryStep < 0) {
      return false;
    } else {
      retryPosition = nextCharacter(bytes, retryPosition, end);
      position = retryPosition;
      step = retryStep;
    }
  }
  while (step < program.length && program[step] === ANY_RUN) step++;
  return step === program.length;
}

function nextCharacter(bytes: Uint8Array, position: number, end: number): number {
  let next = position + 1;
  while (next < end && (bytes[next] & 0xc0) === 0x80) next++;
  return next;
}
