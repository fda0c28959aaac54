import { z } from 'zod';
import { columnName, duration, nodeName, timeZone } from './common.ts';

export const column = z.strictObject({
  name: columnName.describe('The name of the column, and of the field that it is read from unless `path` is set.'),
  type: z.string().max(32).describe('One of string, int, float, decimal(p,s), bool, timestamp, json.'),
  path: z.string().min(1).max(1024).optional().describe('A nested field to read, such as `a.b`.'),
  format: z
    .string()
    .min(1)
    .max(128)
    .optional()
    .describe(
      'For a timestamp: epochSeconds, epochMillis, epochMicros, epochNanos or a strftime pattern. Default: ISO 8601.',
    ),
  timeZone: timeZone.optional().describe('For a timestamp: the zone of text without an offset. Default: UTC.'),
});

const eventTime = z.strictObject({
  column: columnName.describe('The timestamp column that says when each row happened.'),
  maxOutOfOrderness: duration.default('0s').describe("How far a partition's watermark trails its newest row."),
  idleTimeout: duration
    .default('30s')
    .describe('A partition that is caught up and silent this long holds nothing back.'),
  advanceWhenIdle: z
    .boolean()
    .default(false)
    .describe('Lets the watermark follow the clock while every partition is idle.'),
  maxDrift: duration.optional().describe('Pauses a partition that runs this far ahead of the slowest.'),
  maxFutureSkew: duration.default('1d').describe('A row further ahead of the clock than this is a bad row.'),
});

const files = z.strictObject({
  path: z.string().min(1).max(4096).describe('A file, a folder or a glob. Each file is a partition.'),
  follow: z.boolean().default(false).describe('Keeps watching for new and growing files.'),
});

export const source = z.strictObject({
  name: nodeName.describe("The name of the source's stream."),
  files: files.optional().describe('Reads files.'),
  format: z.enum(['json']).default('json').describe('How rows are encoded.'),
  columns: z.array(column).min(1).max(1000).optional().describe('The columns to read. Other fields are skipped.'),
  eventTime: eventTime
    .optional()
    .describe('Where event time comes from. Without it, rows carry the time of their arrival.'),
  rateLimit: z.number().positive().optional().describe('The most rows per second, over all workers.'),
});

export type ColumnSpec = z.output<typeof column>;
export type SourceSpec = z.output<typeof source>;
