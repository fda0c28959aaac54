import * as z from 'zod';

const QUANTITY = /^(\d+(?:\.\d+)?)(k|M|G|T|Ki|Mi|Gi|Ti)$/;
const notASize = 'must be a size such as 512Mi or 10Gi';
const size = z.string({ error: notASize }).max(24).regex(QUANTITY, notASize);

export const state = z.strictObject({
  memory: size
    .optional()
    .describe("How much memory each worker's state may take. Default: derived from the pod's limit."),
  spill: z
    .boolean()
    .default(true)
    .describe('Moves state past `memory` to disk. If false, the job stops there instead.'),
  disk: size.default('10Gi').describe('How much disk each worker may spill to.'),
});

/** Reads a size that the schema has already matched. */
export function sizeBytes(text: string): number {
  const [, count, unit] = QUANTITY.exec(text) as RegExpExecArray;
  return Math.floor(Number(count) * (unit.endsWith('i') ? 1024 : 1000) ** ('KMGT'.indexOf(unit[0].toUpperCase()) + 1));
}
