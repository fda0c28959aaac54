// The definition of what an expression means. It serves the rows that the generated loop passes over.
import type { Call, Expr } from '../../plan/sql/expression.ts';
import { literalValue } from '../../plan/sql/literal.ts';
import { type Batch, FINAL } from '../batch.ts';
import type { Value } from '../column.ts';
import { prepareCall } from './functions.ts';

/** Throws ValueError if the row has no result. */
export type RowEvaluator = (batch: Batch, row: number) => Value;

export function interpret(expr: Expr): RowEvaluator {
  switch (expr.kind) {
    case 'column':
      return (batch, row) => batch.columns[expr.index].get(row);
    case 'final':
      return (batch, row) => batch.changes === null || (batch.changes[row] & FINAL) !== 0;
    case 'literal': {
      const value = literalValue(expr);
      return () => value;
    }
    case 'call':
      return interpretCall(expr, expr.args.map(interpret));
  }
}

function interpretCall(call: Call, args: RowEvaluator[]): RowEvaluator {
  switch (call.name) {
    case 'and':
    case 'or': {
      const decisive = call.name === 'or';
      return (batch, row) => {
        let sawNull = false;
        for (const arg of args) {
          const value = arg(batch, row);
          if (value === decisive) return decisive;
          sawNull ||= value === null;
        }
        return sawNull ? null : !decisive;
      };
    }
    case 'coalesce':
      return (batch, row) => {
        for (const arg of args) {
          const value = arg(batch, row);
          if (value !== null) return value;
        }
        return null;
      };
    case 'case':
      return (batch, row) => {
        for (let index = 0; index + 1 < args.length; index += 2) {
          if (args[index](batch, row) === true) return args[index + 1](batch, row);
        }
        return args[args.length - 1](batch, row);
      };
    default: {
      const { evaluate, takesNulls } = prepareCall(call);
      return (batch, row) => {
        const values = args.map((arg) => arg(batch, row));
        return !takesNulls && values.includes(null) ? null : evaluate(...(values as never[]));
      };
    }
  }
}
