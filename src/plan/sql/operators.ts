import { compileLike } from '../../engine/values/like.ts';
import { ValueError } from '../../errors.ts';
import { BOOL, FLOAT, formatType, INT, JSON_TYPE, MAX_DECIMAL_PRECISION, STRING } from '../types.ts';
import {
  asNumber,
  call,
  cast,
  checkOrdered,
  coerce,
  constantText,
  decimal,
  decimalTypeOf,
  isNull,
  isNumeric,
  isUntyped,
  literal,
  mismatchHint,
  not,
  unify,
} from './build.ts';
import type { Expr } from './expression.ts';
import {
  asExpr,
  asInterval,
  fixedMs,
  involvesTime,
  negateInterval,
  type Operand,
  timeArithmetic,
} from './intervals.ts';

const COMPARISONS = new Map(Object.entries({ '=': 'eq', '<>': 'ne', '<': 'lt', '<=': 'le', '>': 'gt', '>=': 'ge' }));
const ARITHMETIC = new Map(Object.entries({ '+': 'add', '-': 'subtract', '*': 'multiply', '/': 'divide', '%': 'mod' }));
const BITWISE = new Map(Object.entries({ '&': 'bit_and', '|': 'bit_or', '#': 'bit_xor', '>>': 'shift_right' }));
const MEANT = new Map(Object.entries({ '==': '=', '&&': 'AND', '!': 'NOT', '=>': '>=', '=<': '<=', '**': '^' }));

export function unknownOperator(operator: string): ValueError {
  const meant = MEANT.get(operator);
  return new ValueError(`unknown operator ${operator}${meant ? `; did you mean ${meant}?` : ''}`);
}

export function prefixOperator(operator: string, operand: Operand): Operand {
  if (operator !== '-' && operator !== '+') throw unknownOperator(operator);
  if (operand.kind === 'interval') return operator === '-' ? negateInterval(operand) : operand;
  const number = numeric(operand, `the operand of ${operator}`);
  return operator === '-' ? call('negate', [number], number.type) : number;
}

export function binaryOperator(operator: string, left: Operand, right: Operand): Operand {
  if (COMPARISONS.has(operator)) return compare(operator, left, right);
  if (ARITHMETIC.has(operator) && (involvesTime(left) || involvesTime(right))) {
    return timeArithmetic(operator, left, right);
  }
  const sides = [asExpr(left), asExpr(right)];
  if (ARITHMETIC.has(operator)) return arithmetic(operator, sides[0], sides[1]);
  const bitwise = BITWISE.get(operator);
  if (bitwise) {
    const ints = sides.map((side) => coerce(side, INT, `each side of ${operator}`));
    return call(bitwise, ints, INT);
  }
  if (operator === '||') {
    if (sides.every((side) => side.type.kind !== 'string')) {
      throw new ValueError('|| joins text, so one side must be a string; for logic, write OR');
    }
    return call('join_text', [cast(sides[0], STRING), cast(sides[1], STRING)], STRING);
  }
  if (operator === '?') return not(isNull(jsonStep(sides[0], sides[1])));
  if (operator === '->' || operator === '->>') return jsonResult(operator, jsonStep(sides[0], sides[1]));
  if (operator === '#>' || operator === '#>>') return jsonResult(operator, jsonPath(sides[0], sides[1]));
  throw unknownOperator(operator);
}

export function compare(operator: string, left: Operand, right: Operand): Expr {
  const sides =
    left.kind === 'interval' || right.kind === 'interval'
      ? [left, right].map((side) => fixedMs(asInterval(side, `${operator} with an interval`), 'a comparison'))
      : unify([left, right], operator);
  checkOrdered(sides[0].type, operator);
  return call(COMPARISONS.get(operator) as string, sides, BOOL);
}

export function isDistinct(left: Expr, right: Expr): Expr {
  return call('coalesce', [compare('<>', left, right), compare('<>', isNull(left), isNull(right))], BOOL);
}

export function isIn(value: Expr, list: Expr[]): Expr {
  const [subject, ...items] = unify([value, ...list], 'IN');
  checkOrdered(subject.type, 'IN');
  const isConstant = (item: Expr): boolean => item.kind === 'literal' && item.value !== null;
  const constants = items.filter(isConstant);
  const tests = items.filter((item) => !isConstant(item)).map((item) => call('eq', [subject, item], BOOL));
  if (constants.length > 0) tests.unshift(call('in', [subject, ...constants], BOOL));
  return tests.length === 1 ? tests[0] : call('or', tests, BOOL);
}

export function like(text: Expr, pattern: Expr, escapeBy: Expr | undefined, ignoreCase: boolean): Expr {
  const escapeCharacter = escapeBy ? constantText(escapeBy, 'ESCAPE') : '\\';
  if ([...escapeCharacter].length > 1) throw new ValueError('ESCAPE takes one character');
  const args = [text, pattern, literal(escapeCharacter, STRING)].map((arg) => {
    const string = coerce(arg, STRING, 'each side of LIKE');
    return ignoreCase ? lowerCase(string) : string;
  });
  if (pattern.kind === 'literal' && pattern.value !== null) compileLike(pattern.value as string, escapeCharacter);
  return call('like', args, BOOL);
}

function lowerCase(text: Expr): Expr {
  if (text.kind !== 'literal' || text.value === null) return call('lower', [text], STRING);
  return literal((text.value as string).toLowerCase(), STRING);
}

export function numeric(expr: Expr, what: string): Expr {
  const number = asNumber(expr);
  if (isNumeric(number.type)) return number;
  throw new ValueError(`${what} must be a number, not ${formatType(number.type)}${mismatchHint(number.type, FLOAT)}`);
}

export function arithmetic(operator: string, left: Expr, right: Expr): Expr {
  if (operator === '+' && [left, right].every((side) => side.type.kind === 'string') && !isUntyped(left)) {
    throw new ValueError('+ adds numbers; join text with ||');
  }
  const name = ARITHMETIC.get(operator) as string;
  const sides = [left, right].map((side) => numeric(side, `each side of ${operator}`));
  const unified = unify(sides, operator);
  const type = unified[0].type;
  if (type.kind !== 'decimal' || name === 'mod') return call(name, unified, type);
  if (name === 'divide') return call(name, [cast(sides[0], FLOAT), cast(sides[1], FLOAT)], FLOAT);
  if (name !== 'multiply') return call(name, unified, decimal(type.precision - type.scale + 1, type.scale));
  const [a, b] = sides.map(decimalTypeOf);
  const scale = a.scale + b.scale;
  if (scale > MAX_DECIMAL_PRECISION) {
    throw new ValueError(`the product would have ${scale} decimal places; round one side, or cast it to float`);
  }
  return call(name, sides, decimal(a.precision + b.precision - scale, scale));
}

/** `json->key`: a member by its name, or an element by its position. */
export function jsonStep(json: Expr, key: Expr): Expr {
  if (key.type.kind === 'int') return call('json_element', [asJson(json), key], JSON_TYPE);
  return call('json_member', [asJson(json), coerce(key, STRING, 'a JSON key')], JSON_TYPE);
}

function jsonPath(json: Expr, path: Expr): Expr {
  const steps = /^\s*\{(.*)\}\s*$/s.exec(constantText(path, 'a JSON path'))?.[1];
  if (steps === undefined) throw new ValueError("write a JSON path like '{user,tags,0}'");
  const keys = [...steps.matchAll(/"([^"]*)"|[^,\s][^,]*/g)].map(([key, quoted]) => quoted ?? key.trim());
  return call('json_extract_path', [asJson(json), ...keys.map((key) => literal(key, STRING))], JSON_TYPE);
}

function asJson(expr: Expr): Expr {
  if (expr.type.kind === 'json' || isUntyped(expr)) return cast(expr, JSON_TYPE);
  throw new ValueError(
    `only json has members, not ${formatType(expr.type)}; declare the column as json, or add ::json`,
  );
}

function jsonResult(operator: string, json: Expr): Expr {
  return operator.endsWith('>>') ? call('json_text', [json], STRING) : json;
}
