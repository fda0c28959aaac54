import { CHANGE_KIND, DELETE, INSERT, UPDATE_AFTER, UPDATE_BEFORE } from '../../engine/batch.ts';
import type { Field } from '../../plan/types.ts';
import { keyPrefixes } from '../json/template.ts';
import type { RowTemplate } from '../text-encoder.ts';

const FRAMES: Record<number, [string, string]> = {
  [INSERT]: ['{"before":null,"after":{', '},"op":"c"}\n'],
  // The halves of an update are adjacent, and make one line together.
  [UPDATE_BEFORE]: ['{"before":{', '},'],
  [UPDATE_AFTER]: ['"after":{', '},"op":"u"}\n'],
  [DELETE]: ['{"before":{', '},"after":null,"op":"d"}\n'],
};

export function debeziumTemplate(fields: readonly Field[]): RowTemplate {
  return { prefixes: keyPrefixes(fields), frame: (change) => FRAMES[change & CHANGE_KIND] };
}
