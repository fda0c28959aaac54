import type { Field } from '../../plan/types.ts';
import { describeChange } from '../row-encoder.ts';
import type { RowTemplate } from '../text-encoder.ts';

export function keyPrefixes(fields: readonly Field[]): string[] {
  return fields.map(({ name }, index) => `${index === 0 ? '' : ','}${JSON.stringify(name)}:`);
}

/** One object on each line. */
export function jsonTemplate(fields: readonly Field[], updating: boolean): RowTemplate {
  return {
    prefixes: keyPrefixes(fields),
    frame(change) {
      if (!updating) return ['{', '}\n'];
      const described = describeChange(change);
      return described && ['{', `,"_op":"${described.op}","_final":${described.final}}\n`];
    },
  };
}
