// Builds typed expressions, and casts them where an operator or a function needs another type.
import type { Value } from '../../engine/column.ts';
import { castBetween } from '../../engine/values/cast.ts';
import { ValueError } from '../../errors.ts';
import { BOOL, type ColumnType, FLOAT, formatType, INT, MAX_DECIMAL_PRECISION, STRING } from '../types.ts';
import type { Call, Expr, Literal } from './expression.ts';
import { literalValue } from './literal.ts';

export type DecimalType = Extract<ColumnType, { kind: 'decimal' }>;

const INT_DIGITS = 19;

/** Quoted text and NULL, which take the type that their place asks for. */
const untyped = new WeakSet<Expr>();

export function literal(value: Value, type: ColumnType): Literal {
  return { kind: 'literal', type, value: typeof value === 'bigint' ? String(value) : value };
}

export function untypedLiteral(value: string | null): Literal {
  const expr = literal(value, STRING);
  untyped.add(expr);
  return expr;
}

export function isUntyped(expr: Expr): boolean {
  return untyped.has(expr);
}

export function call(name: string, args: Expr[], type: ColumnType): Call {
  return { kind: 'call', type, name, args };
}

export function not(expr: Expr): Expr {
  return call('not', [expr], BOOL);
}

export function isNull(expr: Expr): Expr {
  return call('is_null', [expr], BOOL);
}

export function isNumeric({ kind }: ColumnType): boolean {
  return kind === 'int' || kind === 'float' || kind === 'decimal';
}

export function decimal(wholeDigits: number, scale: number): DecimalType {
  return { kind: 'decimal', precision: Math.max(1, Math.min(MAX_DECIMAL_PRECISION, wholeDigits + scale)), scale };
}

/** The smallest decimal type that holds an int or a decimal. */
export function decimalTypeOf(expr: Expr): DecimalType {
  if (expr.type.kind === 'decimal') return expr.type;
  return decimal(expr.kind === 'literal' ? String(expr.value).replace('-', '').length : INT_DIGITS, 0);
}

/** An explicit cast. A literal is converted at once, so that a wrong one is a manifest error. */
export function cast(expr: Expr, to: ColumnType): Expr {
  if (expr.kind === 'literal' && expr.value === null) return literal(null, to);
  const convert = castBetween(expr.type, to);
  if (!convert) throw new ValueError(`cannot cast ${expr.type.kind} to ${to.kind}${mismatchHint(expr.type, to)}`);
  if (expr.kind === 'literal') return literal(convert(literalValue(expr) as never), to);
  return formatType(expr.type) === formatType(to) ? expr : call('cast', [expr], to);
}

/** A cast that needs no asking: of an untyped literal, or to a wider kind of number. */
export function coerce(expr: Expr, to: ColumnType, what: string): Expr {
  const widens = (to.kind === 'float' && isNumeric(expr.type)) || (to.kind === 'decimal' && expr.type.kind === 'int');
  if (expr.type.kind === to.kind || widens || isUntyped(expr)) return cast(expr, to);
  throw new ValueError(`${what} must be ${to.kind}, not ${formatType(expr.type)}${mismatchHint(expr.type, to)}`);
}

/** Gives an untyped literal beside a number the type that its digits have. */
export function asNumber(expr: Expr): Expr {
  if (!isUntyped(expr) || expr.kind !== 'literal') return expr;
  return expr.value === null ? literal(null, INT) : numberLiteral((expr.value as string).trim());
}

/** `12` is an int, `1.50` a decimal and `1e3` a float. */
export function numberLiteral(text: string): Expr {
  const digits = text.replaceAll('_', '');
  if (/^-?0[xob][\da-f]+$/i.test(digits)) {
    return numberLiteral(`${digits[0] === '-' ? '-' : ''}${BigInt(digits.replace('-', ''))}`);
  }
  const [, whole, fraction] = /^[+-]?0*(\d*)(?:\.(\d*))?$/.exec(digits) ?? [];
  const source = literal(digits, STRING);
  if (whole === undefined || whole.length + (fraction ?? '').length > MAX_DECIMAL_PRECISION) return cast(source, FLOAT);
  const value = BigInt(`${digits[0] === '-' ? '-' : ''}0${whole}`);
  const isInt = fraction === undefined && BigInt.asIntN(64, value) === value;
  return cast(source, isInt ? INT : decimal(whole.length, fraction?.length ?? 0));
}

/** Casts the expressions to the one type that holds them all. */
export function unify(exprs: Expr[], what: string): Expr[] {
  const first = exprs.find((expr) => !isUntyped(expr))?.type ?? STRING;
  const typed = isNumeric(first) ? exprs.map(asNumber) : exprs;
  const other = typed.find(
    (expr) => !isUntyped(expr) && expr.type.kind !== first.kind && !(isNumeric(expr.type) && isNumeric(first)),
  )?.type;
  if (other) {
    throw new ValueError(
      `${what} cannot mix ${formatType(first)} and ${formatType(other)}${mismatchHint(first, other)}`,
    );
  }
  const type = isNumeric(first) ? commonNumber(typed) : first;
  return typed.map((expr) => cast(expr, type));
}

function commonNumber(exprs: Expr[]): ColumnType {
  if (exprs.some((expr) => expr.type.kind === 'float')) return FLOAT;
  if (exprs.every((expr) => expr.type.kind === 'int')) return INT;
  const types = exprs.map(decimalTypeOf);
  const wholeDigits = Math.max(...types.map((type) => type.precision - type.scale));
  return decimal(wholeDigits, Math.max(...types.map((type) => type.scale)));
}

export function mismatchHint(a: ColumnType, b: ColumnType): string {
  const has = (kind: string): boolean => a.kind === kind || b.kind === kind;
  if (has('json')) return "; take a value out with ->>, as in (payload->>'id')::int";
  if (has('timestamp') && (isNumeric(a) || isNumeric(b))) {
    return "; use to_timestamp(seconds), extract(epoch from ts), or an interval such as interval '5 minutes'";
  }
  if (has('bool')) return '; write a comparison, such as x > 0';
  return `; add a cast, such as x::${b.kind === 'decimal' ? formatType(b) : b.kind}`;
}

/** The text of an argument that must be known when the job is planned. */
export function constantText(expr: Expr, what: string): string {
  if (expr.kind === 'literal' && expr.type.kind === 'string' && expr.value !== null) return expr.value as string;
  throw new ValueError(`${what} must be text in single quotes`);
}

export function checkOrdered(type: ColumnType, what: string): void {
  if (type.kind === 'json') throw new ValueError(`${what} cannot compare json${mismatchHint(type, type)}`);
}
