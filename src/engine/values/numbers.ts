import { ValueError } from '../../errors.ts';
import { narrow } from '../column.ts';
import { quote } from './quote.ts';

export const MIN_INT = -(2n ** 63n);
export const MAX_INT = 2n ** 63n - 1n;

const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;
const SMALL_INTEGER = /^-?\d{1,15}$/;
/** More digits than any int, decimal or timestamp has. It keeps `1e999999999` from being written out. */
const MAX_DIGITS = 40;

const BOOLS = new Map<string, boolean>([
  ...['true', 't', 'yes', 'y', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'f', 'no', 'n', 'off', '0'].map((word) => [word, false] as const),
]);

const powersOfTen: bigint[] = [];

export function powerOfTen(exponent: number): bigint {
  powersOfTen[exponent] ??= 10n ** BigInt(exponent);
  return powersOfTen[exponent];
}

export interface ScaledNumber {
  negative: boolean;
  /** The whole part without its sign. One of more than 40 digits reads as 10^40. */
  magnitude: bigint;
  /** What was cut off after the point. */
  rest: 'none' | 'below-half' | 'half-or-more';
}

/** The exact value of a number's text times 10^shift, or undefined if it is no number. */
export function scaleNumber(text: string, shift: number): ScaledNumber | undefined {
  const match = NUMBER.exec(text.trim());
  if (!match) return undefined;
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  const negative = sign === '-';
  const digits = (whole + fraction).replace(/^0+/, '');
  if (digits === '') return { negative, magnitude: 0n, rest: 'none' };
  const point = digits.length - fraction.length + Number(exponent) + shift;
  if (point > MAX_DIGITS) return { negative, magnitude: powerOfTen(MAX_DIGITS), rest: 'none' };
  if (point < 0) return { negative, magnitude: 0n, rest: 'below-half' };
  const cut = digits.slice(point);
  const rest = cut >= '5' ? 'half-or-more' : /[1-9]/.test(cut) ? 'below-half' : 'none';
  return { negative, magnitude: BigInt(digits.slice(0, point).padEnd(point, '0')), rest };
}

/** Also reads a whole number that is spelled `12.0` or `1e3`. */
export function parseInteger(text: string): number | bigint {
  if (SMALL_INTEGER.test(text)) return Number(text) + 0;
  const number = scaleNumber(text, 0);
  if (!number) throw new ValueError(`${quote(text)} is not an integer`);
  if (number.rest !== 'none') {
    throw new ValueError(`${quote(text)} is not an integer; use the type float or decimal(p,s) for fractions`);
  }
  const value = number.negative ? -number.magnitude : number.magnitude;
  if (value < MIN_INT || value > MAX_INT) throw new ValueError(`${quote(text)} is out of range for a 64-bit int`);
  return narrow(value);
}

/** Floats are always finite: JSON could not carry the others, and they would break sorting and retraction. */
export function parseFloatValue(text: string): number {
  if (!NUMBER.test(text.trim())) throw new ValueError(`${quote(text)} is not a number`);
  const value = Number(text);
  if (!Number.isFinite(value)) throw new ValueError(`${quote(text)} is out of range for a float`);
  return value;
}

/** The unscaled digits. Further places are rounded half away from zero, as PostgreSQL does. */
export function parseDecimal(text: string, precision: number, scale: number): number | bigint {
  const number = scaleNumber(text, scale);
  if (!number) throw new ValueError(`${quote(text)} is not a number`);
  const magnitude = number.rest === 'half-or-more' ? number.magnitude + 1n : number.magnitude;
  if (magnitude >= powerOfTen(precision)) {
    throw new ValueError(`${quote(text)} is out of range for decimal(${precision},${scale})`);
  }
  return narrow(number.negative ? -magnitude : magnitude);
}

export function formatDecimal(unscaled: number | bigint, scale: number): string {
  if (scale === 0) return String(unscaled);
  const digits = String(unscaled < 0 ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0 ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

export function parseBool(text: string): boolean {
  const value = BOOLS.get(text.trim().toLowerCase());
  if (value === undefined) throw new ValueError(`${quote(text)} is not a bool; expected true or false`);
  return value;
}
