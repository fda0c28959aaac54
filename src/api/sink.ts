import * as z from 'zod';
import { columnName, nodeName, secretRef, streamName, timeZone } from './common.ts';
import { kafkaSink } from './kafka.ts';

const files = z.strictObject({
  path: z.string().min(1).max(4096).describe('The folder to write to: local, or under s3://, gs:// or az://.'),
  secretRef: secretRef.optional().describe("A Secret with the bucket's credentials. Default: the pod's identity."),
  compression: z.enum(['gzip', 'zstd']).optional().describe('Default: none, but Snappy inside Parquet.'),
  partitionByDate: z
    .strictObject({
      column: columnName.optional().describe("A timestamp column. Default: the row's event time."),
      timeZone: timeZone.optional().describe('The zone in which days begin. Default: UTC.'),
    })
    .optional()
    .describe('Puts each row in a folder for its day, such as `date=2026-01-31`.'),
});

const postgres = z.strictObject({
  url: z
    .string()
    .min(1)
    .max(2048)
    .describe('`postgres://user@host:5432/database`, perhaps with `?sslmode=verify-full`.'),
  secretRef: secretRef.optional().describe('A Secret with `password`, and perhaps `username` and `ca.crt`.'),
  table: z.string().min(1).max(127).describe('`name` or `schema.name`, in the case that it has in the database.'),
  key: z
    .array(columnName)
    .min(1)
    .max(32)
    .optional()
    .describe('The columns by which rows are upserted. Default: those that identify a row of an updating stream.'),
  createTable: z.boolean().default(false).describe('Creates the table if it is not there.'),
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
  kafka: kafkaSink.optional().describe('Writes to a Kafka topic, exactly once.'),
  postgres: postgres.optional().describe('Writes to a PostgreSQL table, exactly once.'),
  stdout: z.strictObject({}).optional().describe('Writes to standard output, at least once.'),
  format: z.enum(['json', 'csv', 'parquet', 'avro', 'debezium']).default('json').describe('How rows are encoded.'),
  csv: csv.optional().describe('Settings of the csv format.'),
});

export type SinkSpec = z.output<typeof sink>;
