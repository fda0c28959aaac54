import { serialize } from 'node:v8';
import type { Encoder } from '../../engine/codec.ts';
import { ByteSink } from '../bytes.ts';
import { appendFrame } from '../frames.ts';
import { describeChange } from '../row-encoder.ts';

const output = new ByteSink();

/** Only packs the values of each column. The sink's writer gathers them into row groups, off the engine thread. */
export const parquetEncoder: Encoder = {
  encode({ length, columns, changes }) {
    const rows = Array.from({ length }, (_, row) => row).filter((row) => !changes || describeChange(changes[row]));
    const values: unknown[][] = columns.map((column) => rows.map((row) => column.get(row)));
    if (changes) {
      const described = rows.map((row) => describeChange(changes[row]));
      values.push(
        described.map((change) => change?.op),
        described.map((change) => change?.final),
      );
    }
    appendFrame(output, rows.length, serialize(values));
    return output.take();
  },
};
