import { ValueError } from '../../errors.ts';
import type { ColumnType } from '../../plan/types.ts';
import { checkedDecimal, checkedInt, type Exact, type Rounding, shiftDigits } from '../values/decimal.ts';
import { constantOf, type Implementation, plain } from './function.ts';
import { checkedTimestamp } from './time-functions.ts';

/** Floats stay finite, and have one zero. */
function checkedFloat(value: number, name: string): number {
  if (Number.isFinite(value)) return value + 0;
  throw new ValueError(Number.isNaN(value) ? `${name} is not defined for this value` : `${name} is out of range`);
}

function checkerOf(type: ColumnType): (value: Exact) => Exact {
  if (type.kind === 'decimal') return (value) => checkedDecimal(value, type.precision, type.scale);
  return type.kind === 'timestamp' ? (value) => checkedTimestamp(Number(value)) : checkedInt;
}

/** Exact for ints and decimals. The generated loops do the same on safe integers without BigInt. */
function arithmetic(
  what: string,
  onFloats: (a: number, b: number) => number,
  onExact: (a: bigint, b: bigint) => bigint,
): Implementation {
  return ({ type }) => {
    if (type.kind === 'float') return (a: number, b: number) => checkedFloat(onFloats(a, b), what);
    const checked = checkerOf(type);
    return (a: Exact, b: Exact = 0) => checked(onExact(BigInt(a), BigInt(b)));
  };
}

function divisor<T extends Exact>(value: T): T {
  if (value === 0 || value === 0n) throw new ValueError('division by zero');
  return value;
}

const roundHalfAway = (value: number): number => Math.sign(value) * Math.round(Math.abs(value));

function rounding(mode: Rounding): Implementation {
  return ({ args: [{ type: from }, digits], type }) => {
    const places = constantOf<number>(digits);
    if (from.kind === 'float') {
      const round = mode === 'round' ? roundHalfAway : Math[mode];
      const factor = Number(`1e${Math.abs(places)}`);
      if (places < 0) return (value: number) => checkedFloat(round(value / factor) * factor, mode);
      return (value: number) => (Math.abs(value * factor) < 2 ** 52 ? round(value * factor) / factor + 0 : value);
    }
    const scale = from.kind === 'decimal' ? from.scale : 0;
    const checked = checkerOf(type);
    return (value: Exact) => checked(shiftDigits(shiftDigits(value, places - scale, mode), Math.max(0, -places)));
  };
}

function onBits(onInt32: (a: number, b: number) => number, onWide: (a: bigint, b: bigint) => bigint): Implementation {
  return plain((a: Exact, b: Exact) =>
    typeof a === 'number' && typeof b === 'number' && (a | 0) === a && (b | 0) === b
      ? onInt32(a, b)
      : checkedInt(onWide(BigInt(a), BigInt(b))),
  );
}

function logarithm(log: (value: number) => number, value: number): number {
  if (value <= 0) throw new ValueError('cannot take the logarithm of zero or of a negative number');
  return log(value);
}

const FLOAT_FUNCTIONS: Record<string, (a: number, b: number) => number> = {
  sqrt: Math.sqrt,
  cbrt: Math.cbrt,
  exp: Math.exp,
  power: Math.pow,
  sin: Math.sin,
  cos: Math.cos,
  tan: Math.tan,
  asin: Math.asin,
  acos: Math.acos,
  atan: Math.atan,
  atan2: Math.atan2,
  degrees: (value) => value / (Math.PI / 180),
  radians: (value) => value * (Math.PI / 180),
  ln: (value) => logarithm(Math.log, value),
  log2: (value) => logarithm(Math.log2, value),
  log10: (value) => logarithm(Math.log10, value),
  log: (first, second) =>
    second === undefined ? logarithm(Math.log10, first) : logarithm(Math.log10, second) / logarithm(Math.log10, first),
};

export const MATH_FUNCTIONS: Record<string, Implementation> = {
  add: arithmetic(
    'the sum',
    (a, b) => a + b,
    (a, b) => a + b,
  ),
  subtract: arithmetic(
    'the difference',
    (a, b) => a - b,
    (a, b) => a - b,
  ),
  multiply: arithmetic(
    'the product',
    (a, b) => a * b,
    (a, b) => a * b,
  ),
  divide: arithmetic(
    'the quotient',
    (a, b) => a / divisor(b),
    (a, b) => a / divisor(b),
  ),
  mod: arithmetic(
    'the remainder',
    (a, b) => a % divisor(b),
    (a, b) => a % divisor(b),
  ),
  negate: arithmetic(
    'the negation',
    (a) => -a,
    (a) => -a,
  ),
  abs: arithmetic('abs', Math.abs, (a) => (a < 0n ? -a : a)),
  sign: plain((value: Exact) => (value > 0 ? 1 : value < 0 ? -1 : 0)),
  round: rounding('round'),
  trunc: rounding('trunc'),
  floor: rounding('floor'),
  ceil: rounding('ceil'),
  bit_and: onBits(
    (a, b) => a & b,
    (a, b) => a & b,
  ),
  bit_or: onBits(
    (a, b) => a | b,
    (a, b) => a | b,
  ),
  bit_xor: onBits(
    (a, b) => a ^ b,
    (a, b) => a ^ b,
  ),
  shift_right: plain((value: Exact, bits: Exact) => {
    if (bits < 0 || bits > 63) throw new ValueError('>> shifts by 0 to 63 bits');
    return typeof value === 'number' ? Math.floor(value / 2 ** Number(bits)) : checkedInt(value >> BigInt(bits));
  }),
  ...Object.fromEntries(
    Object.entries(FLOAT_FUNCTIONS).map(([name, compute]) => [
      name,
      plain((a: number, b: number) => checkedFloat(compute(a, b), name)),
    ]),
  ),
};
