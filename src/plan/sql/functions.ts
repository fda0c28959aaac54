// The scalar functions' names and types. What they compute is in src/engine/expressions.
import { compileRegex } from '../../engine/values/regex.ts';
import { ValueError } from '../../errors.ts';
import { FLOAT, INT, JSON_TYPE, STRING } from '../types.ts';
import { call, cast, checkOrdered, decimal, decimalTypeOf, literal, unify } from './build.ts';
import type { Expr } from './expression.ts';
import { arithmetic, numeric } from './operators.ts';
import { type ScalarFunction, scalar, signature } from './signature.ts';
import { TIME_FUNCTIONS } from './time-functions.ts';

const FLOAT_FUNCTIONS = 'sqrt cbrt exp ln log10 log2 sin cos tan asin acos atan degrees radians'.split(' ');
/** Beyond this, rounding keeps every digit or none. */
const MAX_ROUNDING_DIGITS = 38;

/** Checks a pattern that is written out, so that a wrong one is a manifest error. */
function withRegex(declared: ScalarFunction, flagsAt: number): ScalarFunction {
  const text = (arg: Expr | undefined): string => (arg?.kind === 'literal' ? String(arg.value ?? '') : '');
  return scalar(declared.usage, declared.minArgs, declared.maxArgs, (args, name) => {
    const bound = declared.bind(args, name);
    compileRegex(text(args[1]), text(args[flagsAt]));
    return bound;
  });
}

function rounding(maxArgs: number): ScalarFunction {
  return scalar(
    maxArgs === 1 ? 'number' : 'number[, digits]',
    1,
    maxArgs,
    ([value, digits = literal(0, INT)], name) => {
      const number = numeric(value, `the argument of ${name}`);
      const places =
        digits.kind === 'literal' && digits.type.kind === 'int' ? Number(digits.value ?? Number.NaN) : Number.NaN;
      if (!(Math.abs(places) <= MAX_ROUNDING_DIGITS)) {
        throw new ValueError(`the digits of ${name} must be written as a whole number from -38 to 38`);
      }
      if (number.type.kind === 'float') return call(name, [number, digits], FLOAT);
      const { precision, scale } = decimalTypeOf(number);
      if (places >= scale) return number;
      const type = number.type.kind === 'int' ? INT : decimal(precision - scale + 1, Math.max(places, 0));
      return call(name, [number, digits], type);
    },
  );
}

const extreme = scalar('value, ...', 1, Infinity, (args, name) => {
  const values = unify(args, name);
  checkOrdered(values[0].type, name);
  return call(name, values, values[0].type);
});

const texts = (args: Expr[]): Expr[] => args.map((arg) => cast(arg, STRING));
const toJson = (arg: Expr): Expr => call('to_json', [arg], JSON_TYPE);

const DEFINITIONS: Record<string, ScalarFunction> = {
  greatest: extreme,
  least: extreme,

  abs: scalar('number', 1, 1, ([value], name) => {
    const number = numeric(value, 'the argument of abs');
    return call(name, [number], number.type);
  }),
  sign: scalar('number', 1, 1, ([value], name) => call(name, [numeric(value, 'the argument of sign')], INT)),
  round: rounding(2),
  trunc: rounding(2),
  floor: rounding(1),
  ceil: rounding(1),
  mod: scalar('number, number', 2, 2, ([left, right]) => arithmetic('%', left, right)),
  power: signature('float, float', 'float'),
  atan2: signature('float, float', 'float'),
  log: signature('float, float?', 'float'),
  pi: scalar('', 0, 0, () => literal(Math.PI, FLOAT)),
  ...Object.fromEntries(FLOAT_FUNCTIONS.map((name) => [name, signature('float', 'float')])),

  length: signature('string', 'int'),
  octet_length: signature('string', 'int'),
  lower: signature('string', 'string'),
  upper: signature('string', 'string'),
  initcap: signature('string', 'string'),
  reverse: signature('string', 'string'),
  md5: signature('string', 'string'),
  ascii: signature('string', 'int'),
  chr: signature('int', 'string'),
  btrim: signature('string, string?', 'string'),
  ltrim: signature('string, string?', 'string'),
  rtrim: signature('string, string?', 'string'),
  lpad: signature('string, int, string?', 'string'),
  rpad: signature('string, int, string?', 'string'),
  substring: signature('string, int, int?', 'string'),
  left: signature('string, int', 'string'),
  right: signature('string, int', 'string'),
  repeat: signature('string, int', 'string'),
  strpos: signature('string, string', 'int'),
  starts_with: signature('string, string', 'bool'),
  ends_with: signature('string, string', 'bool'),
  replace: signature('string, string, string', 'string'),
  translate: signature('string, string, string', 'string'),
  split_part: signature('string, string, int', 'string'),
  concat: scalar('value, ...', 1, Infinity, (args) => call('concat_ws', [literal('', STRING), ...texts(args)], STRING)),
  concat_ws: scalar('separator, value, ...', 2, Infinity, (args, name) => call(name, texts(args), STRING)),

  regexp_like: withRegex(signature('string, string, string?', 'bool'), 2),
  regexp_extract: withRegex(signature('string, string, int?, string?', 'string'), 3),
  regexp_replace: withRegex(signature('string, string, string, string?', 'string'), 3),

  json_typeof: signature('json', 'string'),
  json_array_length: signature('json', 'int'),
  json_extract_path: signature('json, string...', 'json'),
  json_extract_path_text: signature('json, string...', 'string'),
  to_json: scalar('value', 1, 1, ([value]) => toJson(value)),
  json_build_array: scalar('value, ...', 0, Infinity, (args, name) => call(name, args.map(toJson), JSON_TYPE)),
  json_build_object: scalar('key, value, ...', 0, Infinity, (args, name) => {
    if (args.length % 2 !== 0) throw new ValueError('json_build_object takes keys and values in pairs');
    const parts = args.map((arg, index) => toJson(index % 2 === 0 ? cast(arg, STRING) : arg));
    return call(name, parts, JSON_TYPE);
  }),

  ...TIME_FUNCTIONS,
};

const ALIASES = {
  ceiling: 'ceil',
  pow: 'power',
  char_length: 'length',
  character_length: 'length',
  trim: 'btrim',
  substr: 'substring',
  position: 'strpos',
  date_part: 'extract',
  to_jsonb: 'to_json',
};

/** By every name that a user may write. `name` is the one that the engine knows. */
export const FUNCTIONS = new Map<string, ScalarFunction & { name: string }>([
  ...Object.entries(DEFINITIONS).map(([name, definition]) => [name, { ...definition, name }] as const),
  ...Object.entries(ALIASES).map(([alias, name]) => [alias, { ...DEFINITIONS[name], name }] as const),
]);
