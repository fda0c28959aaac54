// The calls that generated code computes in place, on safe integers, floats and bytes.
import type { Call, Literal } from '../../plan/sql/expression.ts';
import { literalValue } from '../../plan/sql/literal.ts';
import type { ColumnType } from '../../plan/types.ts';
import { isText } from '../column.ts';
import { MAX_TIMESTAMP, MIN_TIMESTAMP } from '../values/calendar.ts';
import { EXACT_POWERS } from '../values/decimal.ts';
import { compileLike, matchesLike } from '../values/like.ts';
import { compareBytes, countCharacters, equalBytes, isAmongBytes, isAmongNumbers } from './bytes.ts';
import { type LoopSource, type Operand, rangeOf } from './loop-source.ts';

export interface Inlined {
  /** Valid where no argument is NULL. */
  code: string;
  /** A test of the result. If it fails, the interpreter decides between a wide value and an error. */
  holds?: (result: string) => string;
}

const COMPARISONS = new Map(Object.entries({ eq: '===', ne: '!==', lt: '<', le: '<=', gt: '>', ge: '>=' }));
const ARITHMETIC = new Map(Object.entries({ add: '+', subtract: '-', multiply: '*' }));
/** Up to here, comparing with each item of IN beats a search. */
const FEW_ITEMS = 4;

export function isComparison(name: string): boolean {
  return COMPARISONS.has(name);
}

/** Undefined if the call has to go through its function. */
export function inline(call: Call, args: Operand[], source: LoopSource): Inlined | undefined {
  const kind = call.args[0]?.type.kind;
  if (kind !== undefined && isText(kind)) return inlineOnText(call, args, source);
  const [a, b] = args.map((arg) => arg.value);
  const comparison = COMPARISONS.get(call.name);
  if (comparison) return { code: `${a} ${comparison} ${b}` };
  const holds = rangeTest(call.type);
  const arithmetic = ARITHMETIC.get(call.name);
  // Adding 0 turns -0 into 0.
  if (arithmetic) return { code: `${a} ${arithmetic} ${b} + 0`, holds };
  const isFloat = call.type.kind === 'float';
  switch (call.name) {
    case 'not':
      return { code: `!${a}` };
    case 'negate':
      return { code: `0 - ${a}` };
    case 'abs':
      return { code: `Math.abs(${a})` };
    case 'divide':
      return { code: isFloat ? `${a} / ${b} + 0` : `Math.trunc(${a} / ${b}) + 0`, holds };
    case 'mod':
      // Exact for safe integers, and much cheaper than % on doubles.
      return { code: isFloat ? `${a} % ${b} + 0` : `${a} - Math.trunc(${a} / ${b}) * ${b}`, holds };
    case 'in':
      return kind === 'bool' ? undefined : inlineNumberList(a, call.args.slice(1) as Literal[], source);
    case 'cast':
      return inlineCast(a, call.args[0].type, call.type, source);
    default:
      return undefined;
  }
}

function rangeTest(type: ColumnType): (result: string) => string {
  if (type.kind === 'timestamp') return (result) => `${result} >= ${MIN_TIMESTAMP} && ${result} <= ${MAX_TIMESTAMP}`;
  const isNarrow = type.kind === 'decimal' && type.precision < 16;
  const exactLimit = isNarrow ? EXACT_POWERS[type.precision] - 1 : Number.MAX_SAFE_INTEGER;
  return (result) => `Math.abs(${result}) <= ${type.kind === 'float' ? Number.MAX_VALUE : exactLimit}`;
}

function inlineCast(value: string, from: ColumnType, to: ColumnType, source: LoopSource): Inlined | undefined {
  if (from.kind !== 'int' && from.kind !== 'decimal') return undefined;
  const scale = from.kind === 'decimal' ? from.scale : 0;
  if (to.kind === 'float' && scale < EXACT_POWERS.length) {
    return { code: scale === 0 ? value : `${value} / ${source.constant(EXACT_POWERS[scale])}` };
  }
  const factor = to.kind === 'decimal' ? EXACT_POWERS[to.scale - scale] : undefined;
  return factor === undefined ? undefined : { code: `${value} * ${source.constant(factor)}`, holds: rangeTest(to) };
}

function inlineNumberList(value: string, items: Literal[], source: LoopSource): Inlined {
  // A wide item rounds to a float beyond every safe integer, and so matches none.
  const sorted = Float64Array.from(items, (item) => Number(item.value)).sort();
  if (sorted.length > FEW_ITEMS)
    return { code: `${source.constant(isAmongNumbers)}(${value}, ${source.constant(sorted)})` };
  return { code: [...sorted].map((item) => `${value} === ${source.constant(item)}`).join(' || ') };
}

function inlineOnText(call: Call, args: Operand[], source: LoopSource): Inlined | undefined {
  if (!args.every((arg) => arg.bytes)) return undefined;
  const text = rangeOf(args[0]);
  const invoke = (helper: unknown, ...rest: string[]): string => `${source.constant(helper)}(${[text, ...rest]})`;
  const comparison = COMPARISONS.get(call.name);
  if (call.name === 'eq' || call.name === 'ne')
    return { code: `${invoke(equalBytes, rangeOf(args[1]))} ${comparison} true` };
  if (comparison) return { code: `${invoke(compareBytes, rangeOf(args[1]))} ${comparison} 0` };
  const constants = call.args.slice(1).map((arg) => (arg.kind === 'literal' ? literalValue(arg) : null));
  if (!constants.every((constant) => typeof constant === 'string')) return undefined;
  switch (call.name) {
    case 'length':
      return { code: invoke(countCharacters) };
    case 'octet_length':
      return { code: `${args[0].bytes?.end} - ${args[0].bytes?.start}` };
    case 'like':
      return { code: invoke(matchesLike, source.constant(compileLike(constants[0], constants[1]))) };
    case 'in': {
      const sorted = constants.map((item) => Buffer.from(item)).sort(Buffer.compare);
      if (sorted.length > FEW_ITEMS) return { code: invoke(isAmongBytes, source.constant(sorted)) };
      return {
        code: sorted
          .map((item) => invoke(equalBytes, source.constant(item), '0', source.constant(item.length)))
          .join(' || '),
      };
    }
    default:
      return undefined;
  }
}
