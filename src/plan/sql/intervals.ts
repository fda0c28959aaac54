import { ValueError } from '../../errors.ts';
import { FLOAT, INT, TIMESTAMP } from '../types.ts';
import { call, cast, coerce, isNumeric, literal } from './build.ts';
import type { Expr } from './expression.ts';

/** A length of time. No column has this type, so it exists only while an expression is bound. */
export interface Interval {
  kind: 'interval';
  /** Only literals have months, whose length varies. */
  months: number;
  ms: Expr;
}

export type Operand = Expr | Interval;

const UNITS: [names: RegExp, months: number, ms: number][] = [
  [/^(ms|msecs?|milliseconds?)$/, 0, 1],
  [/^(s|secs?|seconds?)$/, 0, 1000],
  [/^(m|mins?|minutes?)$/, 0, 60_000],
  [/^(h|hrs?|hours?)$/, 0, 3_600_000],
  [/^(d|days?)$/, 0, 86_400_000],
  [/^(w|weeks?)$/, 0, 604_800_000],
  [/^(mons?|months?)$/, 1, 0],
  [/^(y|yrs?|years?)$/, 12, 0],
];
const LONGEST_YEARS = 10_000;

function interval(months: number, ms: Expr): Interval {
  return { kind: 'interval', months, ms };
}

/** Reads text such as `1 day 2 hours`, `1h30m` or `01:30:00`. */
export function parseInterval(text: string): Interval {
  const invalid = new ValueError(
    `'${text}' is not an interval; write it like '90 seconds', '1 day 2 hours' or '1 month'`,
  );
  const part = /\s*([+-]?)\s*(?:(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?|(\d+(?:\.\d+)?)\s*([a-z]+))\s*/y;
  let [months, ms] = [0, 0];
  do {
    const match = part.exec(text.toLowerCase());
    if (!match) throw invalid;
    const [, minus, hours, minutes, seconds = 0, count, unitName] = match;
    const sign = minus === '-' ? -1 : 1;
    if (hours !== undefined) {
      ms += sign * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)) * 1000;
    } else {
      const unit = UNITS.find(([names]) => names.test(unitName));
      if (!unit) throw invalid;
      months += sign * Number(count) * unit[1];
      ms += sign * Number(count) * unit[2];
    }
  } while (part.lastIndex < text.length);
  if (!Number.isInteger(months)) throw new ValueError(`the interval '${text}' has part of a month; use days`);
  if (!(Math.abs(months) / 12 + Math.abs(ms) / 31_557_600_000 <= LONGEST_YEARS)) {
    throw new ValueError(`the interval '${text}' is longer than ${LONGEST_YEARS} years`);
  }
  return interval(months, literal(Math.round(ms) + 0, INT));
}

export function asExpr(operand: Operand): Expr {
  if (operand.kind !== 'interval') return operand;
  throw new ValueError('an interval cannot stand here; extract(epoch from ...) gives its seconds as a number');
}

/** Quoted text beside an interval is one too. */
export function asInterval(operand: Operand, what: string): Interval {
  if (operand.kind === 'interval') return operand;
  if (operand.kind === 'literal' && operand.type.kind === 'string') {
    return operand.value === null ? interval(0, literal(null, INT)) : parseInterval(operand.value as string);
  }
  throw new ValueError(`${what} needs an interval, such as interval '5 minutes', not ${operand.type.kind}`);
}

export function fixedMs({ months, ms }: Interval, what: string): Expr {
  if (months !== 0) throw new ValueError(`${what} cannot take months or years, whose length varies; use days`);
  return ms;
}

export function negateInterval({ months, ms }: Interval): Interval {
  const isConstant = ms.kind === 'literal' && typeof ms.value === 'number';
  return interval(0 - months, isConstant ? literal(0 - Number(ms.value), INT) : call('negate', [ms], INT));
}

export function involvesTime(operand: Operand): boolean {
  return operand.kind === 'interval' || operand.type.kind === 'timestamp';
}

/** `+`, `-`, `*` and `/` where one side is a timestamp or an interval. */
export function timeArithmetic(operator: string, left: Operand, right: Operand): Operand {
  const isTimestamp = (operand: Operand): operand is Expr => operand.kind !== 'interval' && involvesTime(operand);
  const what = `${operator} on a time`;
  if (operator === '*' && right.kind === 'interval') return scale('multiply', right, asExpr(left));
  if ((operator === '*' || operator === '/') && left.kind === 'interval') {
    return scale(operator === '*' ? 'multiply' : 'divide', left, asExpr(right));
  }
  if (operator !== '+' && operator !== '-') throw new ValueError(`${operator} does not work on timestamps`);
  if (operator === '+' && isTimestamp(right)) return shift(right, asInterval(left, what));
  if (operator === '-' && right.kind !== 'interval' && left.kind !== 'interval' && !isNumeric(right.type)) {
    const sides = [left, right].map((side) => coerce(side, TIMESTAMP, `each side of ${what}`));
    return interval(0, call('subtract', sides, INT));
  }
  const added = operator === '+' ? asInterval(right, what) : negateInterval(asInterval(right, what));
  if (left.kind !== 'interval') return shift(coerce(left, TIMESTAMP, `the left side of ${what}`), added);
  return interval(left.months + added.months, call('add', [left.ms, added.ms], INT));
}

function shift(timestamp: Expr, { months, ms }: Interval): Expr {
  const shifted = months === 0 ? timestamp : call('add_months', [timestamp, literal(months, INT)], TIMESTAMP);
  return call('add', [shifted, ms], TIMESTAMP);
}

function scale(name: 'multiply' | 'divide', length: Interval, factor: Expr): Interval {
  const ms = fixedMs(length, 'scaling an interval');
  if (name === 'multiply' && factor.type.kind === 'int') return interval(0, call(name, [ms, factor], INT));
  const scaled = call(name, [cast(ms, FLOAT), coerce(factor, FLOAT, 'what scales an interval')], FLOAT);
  return interval(0, cast(scaled, INT));
}
