// Writes one loop per expression, with each node's value in local variables.
import type { Call, Expr, Literal } from '../../plan/sql/expression.ts';
import { literalValue } from '../../plan/sql/literal.ts';
import type { TypeKind } from '../../plan/types.ts';
import { FINAL } from '../batch.ts';
import { type Column, isText, NULL, WIDE } from '../column.ts';
import { storeBytes, storeString } from './bytes.ts';
import { prepareCall } from './functions.ts';
import { inline, isComparison } from './inline.ts';
import { bytesOperand, DEFER, type Loop, LoopSource, type Operand, rangeOf } from './loop-source.ts';

export function generateProjection(expr: Expr): Loop<Column> {
  const source = new LoopSource();
  const result = emit(expr, source);
  source.line(`if (${result.isNull}) ${source.hoist('output.flags')}[row] = ${NULL};`);
  if (result.bytes) source.line(`else ${source.constant(storeBytes)}(output, row, ${rangeOf(result)});`);
  else if (isText(expr.type.kind)) source.line(`else ${source.constant(storeString)}(output, row, ${result.value});`);
  else
    source.line(
      `else ${source.hoist('output.numbers')}[row] = ${result.value}${expr.type.kind === 'bool' ? ' ? 1 : 0' : ''};`,
    );
  return source.compile();
}

export function generatePredicate(expr: Expr): Loop<Uint8Array> {
  const source = new LoopSource();
  const result = emit(expr, source);
  source.line(`output[row] = !${result.isNull} && ${result.value} ? 1 : 0;`);
  return source.compile();
}

function emit(expr: Expr, source: LoopSource): Operand {
  switch (expr.kind) {
    case 'column':
      return emitColumn(expr.index, expr.type.kind, source);
    case 'literal':
      return emitLiteral(expr, source);
    case 'final': {
      const changes = source.hoist('batch.changes');
      return { isNull: 'false', value: source.variable(`${changes} === null || (${changes}[row] & ${FINAL}) !== 0`) };
    }
    case 'call':
      return emitCall(expr, source);
  }
}

function emitColumn(index: number, kind: TypeKind, source: LoopSource): Operand {
  const array = (name: keyof Column): string => source.hoist(`batch.columns[${Number(index)}].${name}`);
  const flag = source.variable(`${array('flags')}[row]`);
  const isNull = source.variable(`${flag} === ${NULL}`);
  if (isText(kind)) return bytesOperand(isNull, array('bytes'), `${array('starts')}[row]`, `${array('ends')}[row]`);
  if (kind === 'int' || kind === 'decimal') source.line(`if (${flag} === ${WIDE}) ${DEFER}`);
  return { isNull, value: source.variable(`${array('numbers')}[row]${kind === 'bool' ? ' !== 0' : ''}`) };
}

function emitLiteral(literal: Literal, source: LoopSource): Operand {
  const value = literalValue(literal);
  const isNull = String(value === null);
  if (isText(literal.type.kind)) {
    const bytes = Buffer.from((value as string | null) ?? '');
    const operand = bytesOperand(isNull, source.constant(bytes), '0', source.constant(bytes.length));
    return { ...operand, value: source.constant(value ?? '') };
  }
  if (typeof value === 'bigint') source.line(DEFER);
  return { isNull, value: source.constant(literal.type.kind === 'bool' ? value === true : Number(value)) };
}

function emitCall(call: Call, source: LoopSource): Operand {
  switch (call.name) {
    case 'and':
    case 'or':
      return emitLogic(call, source);
    case 'case':
    case 'coalesce':
      return emitChoice(call, source);
    case 'is_null':
      return { isNull: 'false', value: emit(call.args[0], source).isNull };
    case 'greatest':
    case 'least':
      return isText(call.type.kind) ? emitFunction(call, source) : emitExtreme(call, source);
    default:
      return emitFunction(call, source);
  }
}

function emitLogic({ name, args }: Call, source: LoopSource): Operand {
  const decisive = name === 'or';
  const [isNull, value, label] = [source.variable('false'), source.variable(String(!decisive)), source.name()];
  source.line(`${label}: {`);
  for (const arg of args) {
    const operand = emit(arg, source);
    source.line(`if (${operand.isNull}) ${isNull} = true;`);
    source.line(
      `else if (${operand.value} === ${decisive}) { ${isNull} = false; ${value} = ${decisive}; break ${label}; }`,
    );
  }
  source.line('}');
  return { isNull, value };
}

/** The arguments of CASE or COALESCE that can become its result. */
function resultsOf({ name, args }: Call): Expr[] {
  return name === 'coalesce' ? args : args.filter((_, index) => index % 2 === 1 || index === args.length - 1);
}

function liesInBytes(expr: Expr): boolean {
  if (expr.kind !== 'call') return isText(expr.type.kind);
  return (expr.name === 'case' || expr.name === 'coalesce') && resultsOf(expr).every(liesInBytes);
}

function placeholderFor(kind: TypeKind): string {
  return isText(kind) ? "''" : kind === 'bool' ? 'false' : '0';
}

function emitChoice(call: Call, source: LoopSource): Operand {
  const isNull = source.variable('true');
  const result = liesInBytes(call)
    ? bytesOperand(
        isNull,
        source.variable(source.constant(Buffer.alloc(0))),
        source.variable('0'),
        source.variable('0'),
      )
    : { isNull, value: source.variable(placeholderFor(call.type.kind)) };
  const label = source.name();
  const takeIfPresent = (expr: Expr): void => {
    const { isNull: missing, value, bytes } = emit(expr, source);
    const to = result.bytes;
    const copy = to
      ? `${to.buffer} = ${bytes?.buffer}; ${to.start} = ${bytes?.start}; ${to.end} = ${bytes?.end};`
      : `${result.value} = ${value};`;
    source.line(`if (!${missing}) { ${isNull} = false; ${copy} break ${label}; }`);
  };
  source.line(`${label}: {`);
  for (const [index, expr] of resultsOf(call).entries()) {
    const isBranch = call.name === 'case' && 2 * index + 1 < call.args.length;
    if (isBranch) {
      const condition = emit(call.args[2 * index], source);
      source.line(`if (!${condition.isNull} && ${condition.value}) {`);
    }
    takeIfPresent(expr);
    if (isBranch) source.line(`break ${label}; }`);
  }
  source.line('}');
  return result;
}

function emitExtreme({ name, args, type }: Call, source: LoopSource): Operand {
  const [isNull, value] = [source.variable('true'), source.variable(placeholderFor(type.kind))];
  for (const arg of args) {
    const operand = emit(arg, source);
    const beats = `${operand.value} ${name === 'least' ? '<' : '>'} ${value}`;
    source.line(
      `if (!${operand.isNull} && (${isNull} || ${beats})) { ${isNull} = false; ${value} = ${operand.value}; }`,
    );
  }
  return { isNull, value };
}

/** Against a safe integer, a wide literal compares like the float nearest to it. */
function comparedArguments(call: Call): Expr[] {
  const [left, right] = call.args;
  const isWide = right?.kind === 'literal' && typeof literalValue(right) === 'bigint';
  return isWide && isComparison(call.name) ? [left, { ...right, value: Number(right.value) }] : call.args;
}

function emitFunction(call: Call, source: LoopSource): Operand {
  // The items of IN are constants that its function already holds.
  const args = (call.name === 'in' ? [call.args[0]] : comparedArguments(call)).map((arg) => emit(arg, source));
  const anyNull = args.map((arg) => arg.isNull).join(' || ') || 'false';
  const inlined = inline(call, args, source);
  const value = source.variable(placeholderFor(call.type.kind));
  if (inlined) {
    const isNull = source.variable(anyNull);
    const check = inlined.holds ? `if (!(${inlined.holds(value)})) ${DEFER}` : '';
    source.line(`if (!${isNull}) { ${value} = ${inlined.code}; ${check} }`);
    return { isNull, value };
  }
  const { evaluate, takesNulls } = prepareCall(call);
  const isNull = source.variable(takesNulls ? 'false' : anyNull);
  const values = args.map((arg) => (takesNulls ? `${arg.isNull} ? null : ${arg.value}` : arg.value));
  source.line(`if (!${isNull}) {
    const result = ${source.constant(evaluate)}(${values.join(', ')});
    if (typeof result === 'bigint') ${DEFER}
    if (result === null) ${isNull} = true;
    else ${value} = result;
  }`);
  return { isNull, value };
}
