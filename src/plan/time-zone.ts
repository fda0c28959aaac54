import { ManifestError } from '../errors.ts';
import { nearest } from '../suggest.ts';

/** The short names in the tz database. ICU knows more, and guesses: its BST is Bangladesh. */
const SHORT_NAMES = ['UTC', 'GMT', 'CET', 'EET', 'MET', 'WET', 'EST', 'MST', 'HST'];

/** The offset of `UTC`, `Z`, or text such as `+05:30`, `-0800` and `+01`, which is east of Greenwich as in ISO 8601. */
export function fixedOffsetMs(zone: string): number | undefined {
  if (/^(z|utc|gmt)$/i.test(zone)) return 0;
  const match = /^([+-])([01]\d|2[0-3])(?::?([0-5]\d)(?::?([0-5]\d))?)?$/.exec(zone);
  if (!match) return undefined;
  const ms = (Number(match[2]) * 3600 + Number(match[3] ?? 0) * 60 + Number(match[4] ?? 0)) * 1000;
  return match[1] === '-' ? 0 - ms : ms;
}

export function isTimeZone(zone: string): boolean {
  if (fixedOffsetMs(zone) !== undefined) return true;
  if (zone.length <= 3 && !SHORT_NAMES.includes(zone.toUpperCase())) return false;
  try {
    new Intl.DateTimeFormat('en-US', { timeZone: zone });
    return true;
  } catch {
    return false;
  }
}

export function checkTimeZone(zone: string, path: string): void {
  if (isTimeZone(zone)) return;
  const zones = Intl.supportedValuesOf('timeZone');
  const city = `/${zone.replaceAll(' ', '_').toLowerCase()}`;
  const match = zones.find((name) => name.toLowerCase().endsWith(city)) ?? nearest(zone, zones);
  const fix = match ? `did you mean "${match}"?` : 'use a name such as Europe/Berlin, or an offset such as +05:30';
  throw new ManifestError(path, `unknown time zone "${zone}"; ${fix}`);
}
