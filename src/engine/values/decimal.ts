import { ValueError } from '../../errors.ts';
import { narrow } from '../column.ts';
import { formatDecimal, MAX_INT, MIN_INT, powerOfTen } from './numbers.ts';

/** An int, or the unscaled digits of a decimal. */
export type Exact = number | bigint;

/** `round` goes half away from zero. */
export type Rounding = 'round' | 'trunc' | 'floor' | 'ceil';

/** The powers of ten that a double holds exactly. */
export const EXACT_POWERS = Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));

/** The value times 10^digits. */
export function shiftDigits(value: Exact, digits: number, rounding: Rounding = 'round'): Exact {
  if (typeof value === 'number' && Math.abs(digits) <= 15) {
    const factor = EXACT_POWERS[Math.abs(digits)];
    if (digits < 0) {
      const whole = Math.trunc(value / factor);
      const rest = value - whole * factor;
      return whole + carry(Math.sign(rest), 2 * Math.abs(rest) >= factor, rounding);
    }
    if (Number.isSafeInteger(value * factor)) return value * factor;
  }
  const [wide, factor] = [BigInt(value), powerOfTen(Math.abs(digits))];
  if (digits >= 0) return narrow(wide * factor);
  const rest = wide % factor;
  const isHalf = 2n * (rest < 0n ? -rest : rest) >= factor;
  return narrow(wide / factor + BigInt(carry(Math.sign(Number(rest)), isHalf, rounding)));
}

function carry(restSign: number, isHalfOrMore: boolean, rounding: Rounding): number {
  if (rounding === 'round') return isHalfOrMore ? restSign : 0;
  if (rounding === 'floor') return restSign < 0 ? -1 : 0;
  return rounding === 'ceil' && restSign > 0 ? 1 : 0;
}

export function checkedInt(value: Exact): Exact {
  if (typeof value === 'number') return value;
  if (value < MIN_INT || value > MAX_INT) throw new ValueError(`integer overflow: ${value} does not fit in 64 bits`);
  return narrow(value);
}

export function checkedDecimal(value: Exact, precision: number, scale: number): Exact {
  const limit = typeof value === 'number' ? EXACT_POWERS[Math.min(precision, 16)] : powerOfTen(precision);
  if (value >= limit || value <= -limit) {
    throw new ValueError(`${formatDecimal(value, scale)} is out of range for decimal(${precision},${scale})`);
  }
  return typeof value === 'number' ? value : narrow(value);
}

/** The nearest float. */
export function decimalToFloat(value: Exact, scale: number): number {
  if (typeof value === 'number' && scale < EXACT_POWERS.length) return value / EXACT_POWERS[scale];
  return Number(formatDecimal(value, scale));
}
