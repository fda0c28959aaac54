import { ValueError } from '../../errors.ts';
import type { Field } from '../../plan/types.ts';
import { type Batch, makeBatch } from '../batch.ts';
import { columnsOf, type Value } from '../column.ts';
import { refusePromise } from './user-code.ts';
import { describeValue, fromUser } from './values.ts';

const MOST_ROWS_PER_CALL = 1_000_000;

/** Checks the rows that the user's code returns, and gathers them into batches. */
export class OutputRows {
  private readonly fields: Field[];
  private readonly converters: ((value: unknown) => Value)[];

  constructor(fields: Field[]) {
    this.fields = fields;
    this.converters = fields.map(({ name, type }) => fromUser(type, `the column "${name}"`));
  }

  /** Throws a ValueError unless all of the rows fit. */
  cellsOf(result: unknown): Value[][] {
    if (result === undefined || result === null) return [];
    if (!Array.isArray(result)) return [this.cells(result)];
    if (result.length > MOST_ROWS_PER_CALL)
      throw new ValueError(`the code returned ${result.length} rows; one call may return ${MOST_ROWS_PER_CALL}`);
    return Array.from(result, (row) => this.cells(row));
  }

  batchOf(rows: Value[][], time: Float64Array): Batch {
    const kinds = this.fields.map(({ type }) => type.kind);
    return makeBatch(rows.length, columnsOf(kinds, rows), time);
  }

  private cells(returned: unknown): Value[] {
    if (typeof returned !== 'object' || returned === null || Array.isArray(returned)) {
      throw new ValueError(`the code must return a row, a list of rows or nothing, not ${describeValue(returned)}`);
    }
    const row = refusePromise(returned) as Record<string, unknown>;
    let found = false;
    const cells = this.fields.map(({ name }, index) => {
      if (!Object.hasOwn(row, name)) return null;
      found = true;
      return this.converters[index](row[name]);
    });
    if (found) return cells;
    const names = this.fields.map(({ name }) => name).join(', ');
    throw new ValueError(`the code returned a row with none of the step's columns (${names})`);
  }
}
