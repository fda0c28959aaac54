// Expressions over batches: a generated loop does the ordinary rows, and the interpreter the rest.
import { ValueError } from '../../errors.ts';
import type { Expr } from '../../plan/sql/expression.ts';
import type { Batch } from '../batch.ts';
import { Column, type Value } from '../column.ts';
import { storeString } from './bytes.ts';
import { generatePredicate, generateProjection } from './generate.ts';
import { interpret } from './interpreter.ts';
import type { Loop } from './loop-source.ts';

/** Called at most once per row, in row order. */
export type OnError = (row: number, message: string) => void;

/** A plain column reference gives that very column. The cells of a row that failed are arbitrary. */
export function compileProjection(exprs: Expr[]): (batch: Batch, onError: OnError) => Column[] {
  const projections = exprs.map(compileColumn);
  return (batch, onError) => {
    let errors: Map<number, string> | undefined;
    const keepFirst: OnError = (row, message) => {
      errors ??= new Map();
      if (!errors.has(row)) errors.set(row, message);
    };
    const columns = projections.map((project) => project(batch, keepFirst));
    if (errors) for (const [row, message] of [...errors].sort((a, b) => a[0] - b[0])) onError(row, message);
    return columns;
  };
}

/** Sets `keep[row]` to 1 where the condition is true, and to 0 where it is false, NULL or fails. */
export function compilePredicate(expr: Expr): (batch: Batch, keep: Uint8Array, onError: OnError) => void {
  return withInterpreter(expr, generatePredicate(expr), (keep, row, value) => {
    keep[row] = value === true ? 1 : 0;
  });
}

function compileColumn(expr: Expr): (batch: Batch, onError: OnError) => Column {
  if (expr.kind === 'column') return (batch) => batch.columns[expr.index];
  const run = withInterpreter(expr, generateProjection(expr), (column, row, value) =>
    typeof value === 'string' ? storeString(column, row, value) : column.set(row, value),
  );
  return (batch, onError) => {
    const column = Column.scratch(expr.type.kind, batch.length);
    run(batch, column, onError);
    return column;
  };
}

function withInterpreter<Output>(
  expr: Expr,
  loop: Loop<Output>,
  store: (output: Output, row: number, value: Value) => void,
): (batch: Batch, output: Output, onError: OnError) => void {
  const evaluate = interpret(expr);
  let deferred = new Int32Array(0);
  return (batch, output, onError) => {
    if (deferred.length < batch.length) deferred = new Int32Array(batch.length);
    const count = loop(batch, output, deferred);
    for (let index = 0; index < count; index++) {
      const row = deferred[index];
      try {
        store(output, row, evaluate(batch, row));
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        store(output, row, null);
        onError(row, error.message);
      }
    }
  };
}
