// What a column's name and an aggregate call mean, in each place where an expression can stand.
import type { FuncCall } from 'libpg-query';
import { ValueError } from '../../errors.ts';
import { suggest } from '../../suggest.ts';
import { BOOL, type Field, INT } from '../types.ts';
import { AGGREGATES } from './aggregates.ts';
import { Binder, MAX_DEPTH, type Names } from './bind.ts';
import type { AggregateCall, Expr, Scope } from './expression.ts';
import { checkArgumentCount } from './signature.ts';
import { quotingHint } from './syntax.ts';
import { quoteName } from './tokens.ts';
import { aggregateDeclared, findDeclared } from './user-functions.ts';

/** Counted with every copy that BETWEEN, NULLIF and the like make of their operand. */
const MAX_NODES = 10_000;

export function checkSize(root: Expr): Expr {
  let nodes = 0;
  const visit = (expr: Expr, depth: number): void => {
    if (++nodes > MAX_NODES || depth > 2 * MAX_DEPTH) {
      throw new ValueError('the expression is too large; compute a part of it in an earlier select');
    }
    if (expr.kind === 'call') for (const arg of expr.args) visit(arg, depth + 1);
  };
  visit(root, 1);
  return root;
}

function findColumn(name: string, fields: Field[]): Expr | undefined {
  const index = fields.findIndex((field) => field.name === name);
  return index < 0 ? undefined : { kind: 'column', type: fields[index].type, index };
}

function unknownColumn(name: string, fields: Field[], text: string): ValueError {
  const names = fields.map((field) => field.name);
  const inQuotes = text.includes(quoteName(name)) ? ' (text goes in single quotes)' : '';
  return new ValueError(
    `unknown column "${name}"${inQuotes}${quotingHint(text, fields) || `; ${suggest(name, names)}`}`,
  );
}

/** For an expression over one row. `text` is the whole expression, for hints. */
export function rowNames({ fields, updating, functions }: Scope, text: string, whereNot = 'here'): Names {
  return {
    functions,
    column(name) {
      const column = findColumn(name, fields);
      if (column) return column;
      if (name !== '_final' && name !== '_op') throw unknownColumn(name, fields, text);
      if (!updating) throw new ValueError(`${name} exists only in an updating stream, and this one only appends`);
      if (name === '_final') return { kind: 'final', type: BOOL };
      throw new ValueError(
        '_op cannot be used in an expression: an update is the retraction of the old row and the insert of the new, and treating them differently would corrupt later results. Sinks write it',
      );
    },
    aggregate(name) {
      throw new ValueError(
        `the aggregate ${name} cannot stand ${whereNot}; compute it in a window's aggregate list, and use its name in a later step`,
      );
    },
  };
}

/** For an expression over a group, whose aggregate calls are collected in `calls`. */
export function groupNames(
  input: Scope,
  visible: Field[],
  calls: AggregateCall[],
  text: string,
  longNames: ReadonlyMap<string, string>,
): Names {
  const inner = new Binder(rowNames(input, text, 'inside another'), longNames);
  return {
    functions: input.functions,
    column(name) {
      const column = findColumn(name, visible);
      if (column) return column;
      if (!findColumn(name, input.fields)) throw unknownColumn(name, [...visible, ...input.fields], text);
      throw new ValueError(`the column "${name}" must be in groupBy, or inside an aggregate such as max(${name})`);
    },
    aggregate(name, node) {
      const call = bindAggregate(name, node, inner, input);
      const wanted = JSON.stringify(call);
      const known = calls.findIndex((other) => JSON.stringify(other) === wanted);
      const index = known < 0 ? calls.push(call) - 1 : known;
      return { kind: 'column', type: call.type, index: visible.length + index };
    },
  };
}

function bindAggregate(written: string, node: FuncCall, binder: Binder, input: Scope): AggregateCall {
  if (node.agg_order) throw new ValueError(`${written} takes no ORDER BY; where order matters, it is event time`);
  const common = {
    distinct: node.agg_distinct ?? false,
    ...(node.agg_filter && { filter: checkSize(binder.condition(node.agg_filter, 'the condition of FILTER')) }),
  };
  const args = (node.args ?? []).map((arg) => checkSize(binder.expr(arg)));
  const declared = findDeclared(input.functions, written);
  if (declared && input.updating)
    throw new ValueError(`${written} cannot read an updating stream, since it cannot take a row back`);
  if (declared) return aggregateDeclared(declared, args, common);
  const definition = AGGREGATES.get(written) as NonNullable<ReturnType<typeof AGGREGATES.get>>;
  const { name } = definition;
  if (node.agg_star && name === 'count') return { name, ...common, type: INT };
  checkArgumentCount(written, args.length, definition);
  return { name, ...common, ...definition.bind(args, written) };
}
