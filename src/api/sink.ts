import { z } from 'zod';
import { columnName, nodeName, streamName, timeZone } from './common.ts';

const files = z.strictObject({
  path: z.string().min(1).max(4096).describe('The folder to write to.'),
  compression: z.enum(['gzip']).optional().describe('Compresses the files.'),
  partitionByDate: z
    .strictObject({
      column: columnName.optional().describe("A timestamp column. Default: the row's event time."),
      timeZone: timeZone.optional().describe('The zone in which days begin. Default: UTC.'),
    })
    .optional()
    .describe('Puts each row in a folder for its day, such as `date=2026-01-31`.'),
});

const csv = z.strictObject({
  delimiter: z.string().max(4).default(',').describe('The character between cells.'),
  escapeFormulas: z
    .boolean()
    .default(false)
    .describe("Puts ' before text that a spreadsheet would run as a formula: what starts with =, +, -, @, tab or CR."),
});

export const sink = z.strictObject({
  name: nodeName.describe('The name of the sink.'),
  from: streamName.optional().describe('The stream to write. Default: the last step, or else the first source.'),
  files: files.optional().describe('Writes files, exactly once.'),
  stdout: z.strictObject({}).optional().describe('Writes to standard output, at least once.'),
  format: z.enum(['json', 'csv', 'debezium']).default('json').describe('How rows are encoded.'),
  csv: csv.optional().describe('Settings of the csv format.'),
});

export type SinkSpec = z.output<typeof sink>;
