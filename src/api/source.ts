import * as z from 'zod';
import { columnName, duration, nodeName, secretRef, timeZone } from './common.ts';
import { kafkaSource } from './kafka.ts';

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
  metadata: z
    .enum(['key', 'timestamp', 'partition', 'offset'])
    .optional()
    .describe('Reads this part of a Kafka record instead of a field of its value.'),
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
  path: z
    .string()
    .min(1)
    .max(4096)
    .describe('A file, a folder or a glob: local, or under s3://, gs:// or az://. Each file is a partition.'),
  secretRef: secretRef.optional().describe("A Secret with the bucket's credentials. Default: the pod's identity."),
  follow: z.boolean().default(false).describe('Keeps watching for new and growing files.'),
});

const MIB = 1024 * 1024;

const http = z.strictObject({
  port: z.int().min(1024).max(65_535).default(8080).describe('The port. Under `weir run`, worker n adds n to it.'),
  secretRef: secretRef.describe('A Secret whose key `token` senders must give as a bearer token.'),
  maxRequestBytes: z
    .int()
    .min(1)
    .max(16 * MIB)
    .default(8 * MIB)
    .describe('A larger body gets 413.'),
  maxBacklogBytes: z
    .int()
    .min(1)
    .default(256 * MIB)
    .describe('While a worker has this much unread, requests get 429.'),
  syncInterval: duration.default('0s').describe('The least time between two syncs of the log. 0s syncs every write.'),
  cutLogAt: z
    .array(z.string().max(128))
    .max(100)
    .optional()
    .describe('Places, as an error has named them, from which on a damaged log is given up.'),
});

const generator = z.strictObject({
  events: z.enum(['bid', 'auction', 'person']).default('bid').describe('Which events of the auction site to make.'),
  count: z.int().min(0).optional().describe('How many rows to make. Without it, rows follow the clock for ever.'),
  eventsPerSecond: z
    .int()
    .min(1)
    .max(10_000_000)
    .default(1000)
    .describe(
      'Events of all kinds in a second of event time. Of every 50, 1 is a person, 3 are auctions, 46 are bids.',
    ),
  seed: z.int().min(0).max(2_147_483_647).default(1).describe('The same seed gives the same events.'),
  partitions: z.int().min(1).max(1024).default(4).describe('How many partitions the rows are dealt to.'),
});

const csv = z.strictObject({
  delimiter: z
    .string()
    .max(4)
    .optional()
    .describe('The character between cells. Default: detected from , ; | and tab.'),
  header: z.boolean().default(true).describe('Whether a line names the columns. If not, they are read in order.'),
  decimal: z.enum(['.', ',']).optional().describe('The decimal mark. Default: detected from the first rows.'),
  nullValues: z
    .array(z.string().max(64))
    .max(32)
    .optional()
    .describe('What means NULL besides an empty cell. Default: NA, N/A, NULL and the like, except in text columns.'),
});

const ENCODINGS = [
  'utf-8',
  'utf-16le',
  'utf-16be',
  'utf-32le',
  'utf-32be',
  'windows-1250',
  'windows-1251',
  'windows-1252',
  'iso-8859-1',
  'iso-8859-2',
  'iso-8859-15',
  'macintosh',
  'shift_jis',
  'gb18030',
  'big5',
  'euc-kr',
] as const;

export const source = z.strictObject({
  name: nodeName.describe("The name of the source's stream."),
  files: files.optional().describe('Reads files.'),
  kafka: kafkaSource.optional().describe('Reads a Kafka topic.'),
  http: http.optional().describe('Takes rows that are POSTed to the workers.'),
  generator: generator.optional().describe('Makes the seeded events of an auction site, as in the Nexmark benchmark.'),
  format: z.enum(['json', 'csv', 'parquet', 'avro', 'debezium']).default('json').describe('How rows are encoded.'),
  csv: csv.optional().describe('Settings of the csv format.'),
  encoding: z
    .enum(ENCODINGS)
    .optional()
    .describe('The character encoding of text files without a byte-order mark. Default: UTF-8, UTF-16 or UTF-32.'),
  columns: z.array(column).min(1).max(1000).optional().describe('The columns to read. Other fields are skipped.'),
  eventTime: eventTime
    .optional()
    .describe('Where event time comes from. Without it, rows carry the time of their arrival.'),
  rateLimit: z.number().positive().optional().describe('The most rows per second, over all workers.'),
});

export type ColumnSpec = z.output<typeof column>;
export type SourceSpec = z.output<typeof source>;
