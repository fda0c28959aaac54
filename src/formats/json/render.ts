import { isUtf8 } from 'node:buffer';
import { DAY_MS, MAX_TIMESTAMP, MIN_TIMESTAMP } from '../../engine/values/calendar.ts';
import { formatDecimal } from '../../engine/values/numbers.ts';
import { asBuffer } from '../bytes.ts';
import { isJson } from './documents.ts';

// The values of binary formats as JSON text.

/** JSON has no NaN or infinity. As text they make a bad row in a float column, which cannot hold them either. */
export function renderFloat(value: number): string {
  return Number.isFinite(value) ? String(value) : `"${value}"`;
}

/** The shortest spelling of a 32-bit float: 0.1, not 0.10000000149011612. */
export function renderFloat32(value: number): string {
  for (let digits = 6; digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return renderFloat(short);
  }
  return renderFloat(value);
}

/** Text if the bytes are UTF-8, or else base64. */
export function renderBytes(bytes: Uint8Array): string {
  return JSON.stringify(asBuffer(bytes).toString(isUtf8(bytes) ? 'utf8' : 'base64'));
}

/** Text that is not the JSON that it claims to be stays text, so that it cannot pass for other members of its row. */
export function renderJsonText(text: string): string {
  return isJson(text) ? text.replaceAll('\n', ' ') : JSON.stringify(text);
}

const LONGEST_DECIMAL_BYTES = 64;

/** Bytes are a big-endian two's complement. */
export function renderDecimal(unscaled: number | bigint | Uint8Array, scale: number): string {
  const isBytes = unscaled instanceof Uint8Array;
  if (!(scale >= 0 && scale <= 200) || (isBytes && unscaled.length > LONGEST_DECIMAL_BYTES))
    return '"(a decimal out of range)"';
  if (!isBytes) return formatDecimal(unscaled, scale);
  return formatDecimal(BigInt.asIntN(8 * unscaled.length, BigInt(`0x0${asBuffer(unscaled).toString('hex')}`)), scale);
}

const TWO_DIGITS = Array.from({ length: 100 }, (_, value) => String(value).padStart(2, '0'));
let lastDay = Number.NaN;
let lastDate = '';

export function renderDate(day: number): string {
  return inRange(day * DAY_MS) ? `"${dateOf(day)}"` : `"day ${day} after 1970"`;
}

/** A local time has no `Z`, so that the column's time zone applies. */
export function renderTimestamp(count: number | bigint, unitsPerMs: number, isUtc: boolean): string {
  const ms = unitsPerMs === 1 ? Number(count) : floorDivide(BigInt(count), BigInt(unitsPerMs));
  if (!inRange(ms)) return `"${ms} ms after 1970"`;
  const day = Math.floor(ms / DAY_MS);
  const msOfDay = ms - day * DAY_MS;
  const seconds = (msOfDay / 1000) | 0;
  const clock = `${TWO_DIGITS[(seconds / 3600) | 0]}:${TWO_DIGITS[((seconds / 60) | 0) % 60]}:${TWO_DIGITS[seconds % 60]}`;
  return `"${dateOf(day)}T${clock}.${String(1000 + (msOfDay % 1000)).slice(1)}${isUtc ? 'Z' : ''}"`;
}

function inRange(ms: number): boolean {
  return ms >= MIN_TIMESTAMP && ms <= MAX_TIMESTAMP;
}

function dateOf(day: number): string {
  if (day !== lastDay) [lastDay, lastDate] = [day, new Date(day * DAY_MS).toISOString().slice(0, 10)];
  return lastDate;
}

function floorDivide(dividend: bigint, divisor: bigint): number {
  return Number(dividend / divisor) - (dividend % divisor < 0n ? 1 : 0);
}
