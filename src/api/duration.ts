import { ManifestError } from '../errors.ts';

const UNIT_MS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 } as const;
const LONGEST_MS = 36_500 * UNIT_MS.d;

export const DURATION_PATTERN = /^([0-9]+(ms|s|m|h|d))+$/;
export const SIGNED_DURATION_PATTERN = /^-?([0-9]+(ms|s|m|h|d))+$/;

/** Reads a duration that the schema has already matched. `path` names its field in an error. */
export function durationMs(text: string, path: string): number {
  let total = 0;
  for (const [, count, unit] of text.matchAll(/(\d+)(ms|s|m|h|d)/g)) {
    total += Number(count) * UNIT_MS[unit as keyof typeof UNIT_MS];
  }
  if (total > LONGEST_MS) throw new ManifestError(path, `${text} is too long; the most is 36500d`);
  return text.startsWith('-') ? 0 - total : total;
}

export function positiveDurationMs(text: string, path: string): number {
  const ms = durationMs(text, path);
  if (ms <= 0) throw new ManifestError(path, 'must be longer than zero, such as 10s');
  return ms;
}

export function formatDuration(ms: number): string {
  let rest = Math.abs(Math.round(ms));
  let text = '';
  for (const [unit, size] of Object.entries(UNIT_MS)) {
    if (rest >= size) text += `${Math.floor(rest / size)}${unit}`;
    rest %= size;
  }
  return `${ms < 0 ? '-' : ''}${text || '0s'}`;
}
