import * as z from 'zod';
import { code } from './code.ts';
import { columnName, duration, expression, nodeName, streamName } from './common.ts';
import { window } from './window.ts';

const top = z.strictObject({
  limit: z.int().min(1).max(100_000).describe('How many rows to keep.'),
  orderBy: z.array(expression).min(1).max(100).describe('The order, such as `count DESC`. NULLs sort last.'),
  partitionBy: z.array(expression).max(100).default([]).describe('Ranks each of these groups by itself.'),
  withTies: z.boolean().default(false).describe('Keeps rows that tie, at equal rank.'),
});

const join = z.strictObject({
  with: streamName.describe('The right-hand stream.'),
  using: z.array(columnName).max(100).default([]).describe('Columns that must be equal, besides the window.'),
  type: z.enum(['inner', 'left', 'right', 'full']).default('inner').describe('Which unmatched rows to keep.'),
});

const dedupe = z.strictObject({
  by: z.array(columnName).min(1).max(100).describe('The columns that identify a row.'),
  ttl: duration.describe('A row is dropped if its key was last seen less than this before.'),
});

export const stepKinds = {
  filter: expression.optional().describe('Keeps the rows for which this is true.'),
  select: z
    .array(expression)
    .min(1)
    .max(1000)
    .optional()
    .describe('New columns, as `EXPR AS name`; `*` keeps the old.'),
  window: window.optional().describe('Groups rows into windows.'),
  top: top.optional().describe('Keeps the first rows of each window, with their `rank`.'),
  join: join.optional().describe('Joins two windowed streams.'),
  dedupe: dedupe.optional().describe('Drops repeated rows.'),
  code: code.optional().describe('Runs your own TypeScript on each row.'),
};

export const step = z.strictObject({
  name: nodeName.optional().describe("The name of the step's stream, and of its state in checkpoints."),
  from: streamName.optional().describe('The input. Default: the previous step, or the first source.'),
  ...stepKinds,
});

export type StepSpec = z.output<typeof step>;
