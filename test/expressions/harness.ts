import { makeBatch } from '../../src/engine/batch.ts';
import { Column } from '../../src/engine/column.ts';
import { compileProjection } from '../../src/engine/expressions/index.ts';
import { castBetween, toText } from '../../src/engine/values/cast.ts';
import { parseScalar } from '../../src/plan/sql/index.ts';
import { parseType, STRING } from '../../src/plan/types.ts';

export function scopeOf(types, updating = false) {
  return { fields: Object.entries(types).map(([name, type]) => ({ name, type: parseType(type, '') })), updating };
}

/** Rows hold each cell as text, or null. */
export function batchOf({ fields }, rows) {
  const columns = fields.map(({ name, type }) => {
    const read = castBetween(STRING, type);
    return Column.of(
      type,
      rows.map((row) => (row[name] == null ? null : read(row[name]))),
    );
  });
  return makeBatch(rows.length, columns, new Float64Array(rows.length));
}

/** Each row's result as text, null, or `{ error }`. */
export function evaluate(text, scope, batch) {
  const expr = parseScalar(text, scope, 'test');
  const errors = new Map();
  const [column] = compileProjection([expr])(batch, (row, error) => errors.set(row, { error }));
  return Array.from({ length: batch.length }, (_, row) => {
    return errors.get(row) ?? (column.get(row) === null ? null : toText(expr.type)(column.get(row)));
  });
}
