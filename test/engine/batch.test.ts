import { expect, test } from 'vitest';
import { INSERT, makeBatch, partsOf, UPDATE_AFTER, UPDATE_BEFORE } from '../../src/engine/batch.ts';
import { Column, valuesAt } from '../../src/engine/column.ts';

test('the parts of a batch have its rows, and never split an update', () => {
  const columns = [
    Column.of({ kind: 'int' }, [1, 2, null, 2n ** 60n, 5, -(2n ** 61n)]),
    Column.of({ kind: 'string' }, ['a', '', 'c', null, 'é', 'f']),
  ];
  const batch = makeBatch(6, columns, Float64Array.of(10, 11, 12, 13, 14, 15));
  batch.changes = Uint8Array.of(INSERT, UPDATE_BEFORE, UPDATE_AFTER, INSERT, INSERT, INSERT);
  const rowsOf = ({ length, columns, time, changes }) =>
    Array.from({ length }, (_, row) => [...valuesAt(columns, row), time[row], changes[row]]);
  const parts = partsOf(batch, 2);
  expect(parts.map(({ length }) => length)).toEqual([3, 2, 1]);
  expect(parts.flatMap(rowsOf)).toEqual(rowsOf(batch));
});
