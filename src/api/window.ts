import * as z from 'zod';
import { duration, expression, signedDuration, timeZone } from './common.ts';

const size = duration.describe('The length of a window.');
const offset = signedDuration.default('0s').describe('Shifts the windows from the epoch. May be negative.');
const rowCount = z.int().min(1).max(1_000_000_000);

const emit = z.strictObject({
  mode: z
    .enum(['onWatermark', 'periodic', 'onUpdate'])
    .default('onWatermark')
    .describe('onWatermark gives one final result. periodic and onUpdate also give early ones, as an updating stream.'),
  every: duration.optional().describe('For periodic: how often the results that changed are emitted.'),
  deleteClosed: z
    .boolean()
    .default(false)
    .describe("Deletes a window's row when it closes. Needs periodic or onUpdate."),
});

export const windowKinds = {
  tumbling: z.strictObject({ size, offset }).optional().describe('Windows of one length that follow each other.'),
  sliding: z
    .strictObject({ size, slide: duration.describe('How often a window starts.'), offset })
    .optional()
    .describe('Windows of one length that overlap.'),
  cumulating: z
    .strictObject({ size, step: duration.describe('How often a window ends. It must divide `size`.'), offset })
    .optional()
    .describe('Windows that share a start and grow step by step.'),
  session: z
    .strictObject({ gap: duration.describe('Rows less than this apart share a session.') })
    .optional()
    .describe('Bursts of activity.'),
  rolling: z
    .strictObject({
      size: duration.optional().describe('Aggregates over this much time up to each row.'),
      rows: rowCount.optional().describe('Aggregates over this many rows up to each row.'),
    })
    .optional()
    .describe('Each row with aggregates over the rows before it.'),
  count: z
    .strictObject({
      size: rowCount.describe('The rows in a window.'),
      slide: rowCount.optional().describe('The rows from one window to the next. Default: `size`.'),
      interval: duration
        .optional()
        .describe('Emits the oldest window as it is when this much clock time passes without a slide.'),
    })
    .optional()
    .describe('Windows of a number of rows.'),
  global: z.strictObject({}).optional().describe('One window per group, closed by the end of input.'),
};

export const window = z.strictObject({
  ...windowKinds,
  groupBy: z.array(expression).max(100).default([]).describe('Columns, or `EXPR AS name`.'),
  aggregate: z
    .array(expression)
    .min(1)
    .max(1000)
    .optional()
    .describe('Results, such as `count(*) AS flights`. Without it, each row comes out once per window.'),
  allowedLateness: duration
    .default('0s')
    .describe('How long a window stays open after the watermark has passed its end.'),
  emit: emit.prefault({}).describe('When results come out.'),
  timeZone: timeZone.optional().describe('Aligns tumbling, sliding and cumulating windows to local time.'),
});

export type WindowSpec = z.output<typeof window>;
