import * as z from 'zod';
import { columnName, duration, secretRef } from './common.ts';

const topicName = z
  .string()
  .max(249)
  .regex(/^[-._a-zA-Z0-9]+$/, 'must hold only letters, digits, ".", "_" and "-"');

const schemaRegistry = z.strictObject({
  url: z
    .string()
    .max(2048)
    .regex(/^https?:\/\/[^@ ]+$/, 'must be an http:// or https:// URL without a password')
    .describe('The address of a Confluent-compatible schema registry.'),
  secretRef: secretRef.optional().describe('A Secret with `username` and `password`, and perhaps `ca.crt`.'),
});

const connection = z.strictObject({
  brokers: z.array(z.string().min(1).max(1024)).min(1).max(64).describe('Some of the brokers, each as `host:port`.'),
  topic: topicName.describe('The topic.'),
  tls: z.boolean().default(false).describe('Connects with TLS.'),
  sasl: z.enum(['plain', 'scram-sha-256', 'scram-sha-512']).optional().describe('Logs in with this mechanism.'),
  secretRef: secretRef
    .optional()
    .describe('A Secret with `username` and `password` for SASL, and with `ca.crt`, `tls.crt` and `tls.key` for TLS.'),
  schemaRegistry: schemaRegistry.optional().describe('Where the schemas of the avro format are kept.'),
});

export const kafkaSource = connection.extend({
  start: z
    .string()
    .max(64)
    .default('earliest')
    .describe('Where a new job starts: `earliest`, `latest`, or a time such as 2026-01-31T08:00:00Z.'),
  stopAt: z.enum(['latest']).optional().describe('Ends the source where the topic ended when the job first ran.'),
  group: z
    .string()
    .min(1)
    .max(255)
    .optional()
    .describe('The consumer group that shows the progress to lag tools. Default: `weir-<job>-<source>`.'),
  tombstones: z
    .enum(['skip', 'keep'])
    .default('skip')
    .describe('A record without a value is skipped, or kept as a row that has only its metadata columns.'),
  skipLostOffsets: z.boolean().default(false).describe('Goes on with a warning when unread records have been deleted.'),
});

export const kafkaSink = connection.extend({
  key: z
    .array(columnName)
    .min(1)
    .max(100)
    .optional()
    .describe("The columns of each record's key. Default: none, or for an updating stream those that identify a row."),
  tombstones: z.boolean().default(false).describe('Writes a deleted row as a record without a value.'),
  compression: z
    .enum(['none', 'gzip', 'snappy', 'lz4', 'zstd'])
    .default('none')
    .describe('How batches are compressed.'),
  markerTopic: topicName.default('weir-commits').describe('A compacted topic that records what has been published.'),
  transactionTimeout: duration.default('5m').describe("How long publishing one checkpoint's output may take."),
});

export type SchemaRegistrySpec = z.output<typeof schemaRegistry>;
export type KafkaConnectionSpec = z.output<typeof connection>;
export type KafkaSourceSpec = z.output<typeof kafkaSource>;
export type KafkaSinkSpec = z.output<typeof kafkaSink>;
