import type { A_Const, A_Expr, A_Indirection, BooleanTest, CaseExpr, FuncCall, Node } from 'libpg-query';
import { ValueError } from '../../errors.ts';
import { nearest } from '../../suggest.ts';
import { BOOL, INT, STRING } from '../types.ts';
import { AGGREGATES } from './aggregates.ts';
import { call, coerce, isNull, literal, not, numberLiteral, unify, untypedLiteral } from './build.ts';
import { castTo } from './casts.ts';
import type { Expr, Scope } from './expression.ts';
import { FUNCTIONS } from './functions.ts';
import { asExpr, type Operand } from './intervals.ts';
import { binaryOperator, compare, isDistinct, isIn, jsonStep, like, prefixOperator } from './operators.ts';
import { checkArgumentCount, type ScalarFunction } from './signature.ts';
import { builtInName, namesOf } from './syntax.ts';
import { callDeclared, findDeclared } from './user-functions.ts';

export const MAX_DEPTH = 200;

const NOT_REPEATABLE = /^(now|random|gen_random_uuid|uuidv?\d?|(clock|statement|transaction)_timestamp)$/;
const OTHER_DIALECTS: [names: RegExp, ours: string][] = [
  [/^(percentile|median|approx_quantile)/, 'approx_percentile'],
  [/^(ifnull|nvl)$/, 'coalesce'],
  [/^regexp_(match|substr)/, 'regexp_extract'],
];
const REGEX_OPERATOR = /^(!?)~(\*?)$/;

/** What depends on where an expression stands. */
export interface Names {
  functions: Scope['functions'];
  column(name: string): Expr;
  aggregate(name: string, node: FuncCall): Expr;
}

function notRepeatable(what: string): ValueError {
  return new ValueError(`${what} is not available, since a replay must give the same results; use the row's own time`);
}

/** Turns the parser's tree into a typed expression. Whatever is not named here is refused. */
export class Binder {
  private readonly names: Names;
  private readonly longNames: ReadonlyMap<string, string>;
  private depth = 0;

  constructor(names: Names, longNames: ReadonlyMap<string, string>) {
    this.names = names;
    this.longNames = longNames;
  }

  expr(node: Node | undefined): Expr {
    return asExpr(this.operand(node));
  }

  condition(node: Node | undefined, what: string): Expr {
    return coerce(this.expr(node), BOOL, what);
  }

  private exprs(nodes: Node[] | undefined): Expr[] {
    return (nodes ?? []).map((node) => this.expr(node));
  }

  private operand(node: Node | undefined): Operand {
    if (++this.depth > MAX_DEPTH) throw new ValueError(`the expression is nested more than ${MAX_DEPTH} deep`);
    const operand = this.bind(node as Node);
    this.depth--;
    return operand;
  }

  private bind(node: Node): Operand {
    if ('A_Const' in node) return constant(node.A_Const);
    if ('ColumnRef' in node) return this.column(node.ColumnRef.fields ?? []);
    if ('A_Expr' in node) return this.operator(node.A_Expr);
    if ('FuncCall' in node) return this.functionCall(node.FuncCall);
    if ('TypeCast' in node) return castTo(this.operand(node.TypeCast.arg), node.TypeCast.typeName ?? {});
    if ('CaseExpr' in node) return this.caseOf(node.CaseExpr);
    if ('BooleanTest' in node) return this.booleanTest(node.BooleanTest);
    if ('A_Indirection' in node) return this.indirection(node.A_Indirection);
    if ('BoolExpr' in node) {
      const name = (node.BoolExpr.boolop ?? '').replace('_EXPR', '');
      const args = (node.BoolExpr.args ?? []).map((arg) => this.condition(arg, `an operand of ${name}`));
      return call(name.toLowerCase(), args, BOOL);
    }
    if ('NullTest' in node) {
      const operand = this.operand(node.NullTest.arg);
      const test = isNull(operand.kind === 'interval' ? operand.ms : operand);
      return node.NullTest.nulltesttype === 'IS_NULL' ? test : not(test);
    }
    if ('CoalesceExpr' in node) {
      const args = unify(this.exprs(node.CoalesceExpr.args), 'COALESCE');
      return call('coalesce', args, args[0].type);
    }
    if ('MinMaxExpr' in node) {
      return applyFunction(node.MinMaxExpr.op === 'IS_LEAST' ? 'least' : 'greatest', this.exprs(node.MinMaxExpr.args));
    }
    if ('SQLValueFunction' in node) {
      const name = (node.SQLValueFunction.op ?? '').replace(/^SVFOP_|_N$/g, '').toLowerCase();
      if (/time|date/.test(name)) throw notRepeatable(name);
      return this.names.column(name);
    }
    if ('SubLink' in node) throw new ValueError('a subquery is not supported; use a step of its own');
    if ('A_ArrayExpr' in node) throw new ValueError('there are no arrays; use IN (...) or json_build_array(...)');
    throw new ValueError(`this kind of SQL (${Object.keys(node)[0]}) is not supported in an expression`);
  }

  private namesIn(nodes: Node[]): string[] {
    if (nodes.some((node) => 'A_Star' in node)) throw new ValueError('* must stand alone in select, or in count(*)');
    return namesOf(nodes).map((name) => this.longNames.get(name) ?? name);
  }

  private column(path: Node[]): Expr {
    const [name, ...keys] = this.namesIn(path);
    return keys.reduce((json, key) => jsonStep(json, literal(key, STRING)), this.names.column(name));
  }

  private indirection({ arg, indirection = [] }: A_Indirection): Expr {
    return indirection.reduce((json, step) => {
      if (!('A_Indices' in step)) return jsonStep(json, literal(this.namesIn([step])[0], STRING));
      if (step.A_Indices.is_slice) throw new ValueError('a slice such as [1:2] is not supported');
      return jsonStep(json, this.expr(step.A_Indices.uidx));
    }, this.expr(arg));
  }

  private operator({ kind, name, lexpr, rexpr }: A_Expr): Operand {
    const operator = builtInName(name);
    const items = rexpr && 'List' in rexpr ? (rexpr.List.items ?? []) : [];
    const negatedIf = (negated: boolean, test: Expr): Expr => (negated ? not(test) : test);
    switch (kind) {
      case 'AEXPR_OP': {
        if (!lexpr) return prefixOperator(operator, this.operand(rexpr));
        const sides = [this.operand(lexpr), this.operand(rexpr)];
        if (operator === '^') return applyFunction('power', sides);
        const regex = REGEX_OPERATOR.exec(operator);
        if (!regex) return binaryOperator(operator, sides[0], sides[1]);
        return negatedIf(regex[1] === '!', applyFunction('regexp_like', [...sides, literal(regex[2] && 'i', STRING)]));
      }
      case 'AEXPR_DISTINCT':
      case 'AEXPR_NOT_DISTINCT':
        return negatedIf(kind === 'AEXPR_NOT_DISTINCT', isDistinct(this.expr(lexpr), this.expr(rexpr)));
      case 'AEXPR_NULLIF': {
        const value = this.expr(lexpr);
        return call('case', [compare('=', value, this.expr(rexpr)), literal(null, value.type), value], value.type);
      }
      case 'AEXPR_IN':
        return negatedIf(operator === '<>', isIn(this.expr(lexpr), this.exprs(items)));
      case 'AEXPR_BETWEEN':
      case 'AEXPR_NOT_BETWEEN': {
        const [value, low, high] = [lexpr, ...items].map((node) => this.operand(node));
        const within = call('and', [compare('>=', value, low), compare('<=', value, high)], BOOL);
        return negatedIf(kind === 'AEXPR_NOT_BETWEEN', within);
      }
      case 'AEXPR_LIKE':
      case 'AEXPR_ILIKE': {
        const escaped = rexpr && 'FuncCall' in rexpr && builtInName(rexpr.FuncCall.funcname) === 'like_escape';
        const [pattern, escapeBy] = escaped ? this.exprs(rexpr.FuncCall.args) : [this.expr(rexpr)];
        return negatedIf(operator[0] === '!', like(this.expr(lexpr), pattern, escapeBy, kind === 'AEXPR_ILIKE'));
      }
      case 'AEXPR_SIMILAR':
        throw new ValueError('SIMILAR TO is not supported; use LIKE, or ~ with a regular expression');
      case 'AEXPR_OP_ANY':
      case 'AEXPR_OP_ALL':
        throw new ValueError('ANY and ALL are not supported; use IN (...)');
      default:
        throw new ValueError(`${operator} is not supported`);
    }
  }

  private booleanTest({ arg, booltesttype = 'IS_TRUE' }: BooleanTest): Expr {
    const value = this.condition(arg, `the operand of ${booltesttype.replaceAll('_', ' ')}`);
    const test = booltesttype.endsWith('UNKNOWN')
      ? isNull(value)
      : call('coalesce', [booltesttype.endsWith('TRUE') ? value : not(value), literal(false, BOOL)], BOOL);
    return booltesttype.includes('NOT') ? not(test) : test;
  }

  /** The arguments of `case` are each condition with its result, and last the result of ELSE. */
  private caseOf({ arg, args = [], defresult }: CaseExpr): Expr {
    const subject = arg && this.expr(arg);
    const branches = args.flatMap((branch) => ('CaseWhen' in branch ? [branch.CaseWhen] : []));
    const conditions = branches.map(({ expr }) =>
      subject ? compare('=', subject, this.expr(expr)) : this.condition(expr, 'what follows WHEN'),
    );
    const otherwise = defresult ? this.expr(defresult) : untypedLiteral(null);
    const results = unify([...branches.map(({ result }) => this.expr(result)), otherwise], 'CASE');
    const pairs = conditions.flatMap((condition, index) => [condition, results[index]]);
    return call('case', [...pairs, results[conditions.length]], results[0].type);
  }

  private functionCall(node: FuncCall): Expr {
    const name = builtInName(node.funcname).replace(/^jsonb_/, 'json_');
    if (node.over) throw new ValueError('OVER is not supported; use a rolling window, or a top step');
    const declared = findDeclared(this.names.functions, builtInName(node.funcname));
    if (AGGREGATES.has(name) || declared?.aggregate) return this.names.aggregate(declared?.name ?? name, node);
    const definition = declared ?? functionNamed(name, this.names.functions);
    if (node.agg_star || node.agg_distinct || node.agg_filter || node.agg_order) {
      throw new ValueError(`${definition.name} is not an aggregate, so it takes no *, DISTINCT, ORDER BY or FILTER`);
    }
    if (declared) return callDeclared(declared, this.exprs(node.args));
    return applyFunction(
      name,
      (node.args ?? []).map((arg) => this.operand(arg)),
    );
  }
}

function functionNamed(name: string, declared: Scope['functions'] = []): ScalarFunction & { name: string } {
  const definition = FUNCTIONS.get(name);
  if (definition) return definition;
  if (NOT_REPEATABLE.test(name)) throw notRepeatable(`${name}()`);
  const known = [...FUNCTIONS.keys(), ...AGGREGATES.keys(), 'coalesce', 'nullif', ...declared.map((each) => each.name)];
  const match = OTHER_DIALECTS.find(([names]) => names.test(name))?.[1] ?? nearest(name, known);
  throw new ValueError(`unknown function "${name}"; ${match ? `did you mean "${match}"?` : 'see docs/expressions.md'}`);
}

function applyFunction(name: string, args: Operand[]): Expr {
  const definition = functionNamed(name);
  checkArgumentCount(name, args.length, definition);
  return definition.bind(args, definition.name);
}

/** The parser leaves out a value that is 0, false or empty. */
function constant({ ival, fval, boolval, sval, isnull }: A_Const): Expr {
  if (ival) return literal(ival.ival ?? 0, INT);
  if (fval) return numberLiteral(fval.fval ?? '0');
  if (boolval) return literal(boolval.boolval ?? false, BOOL);
  if (sval || isnull) return untypedLiteral(sval ? (sval.sval ?? '') : null);
  throw new ValueError('a bit string is not supported');
}
