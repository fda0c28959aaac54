// The fields that only the operator reads. `weir run` accepts and ignores them.
import * as z from 'zod';
import { duration, nodeName } from './common.ts';

const replicas = z.int().min(1).max(32_768);

export const autoscale = z.strictObject({
  min: replicas.default(1).describe('The fewest workers.'),
  max: replicas.describe('The most workers.'),
  targetUtilization: z
    .number()
    .min(0.01)
    .max(0.9)
    .default(0.7)
    .describe('The share of their time that workers should be busy, from 0.01 to 0.9.'),
  stabilization: duration
    .default('1m')
    .describe(
      'How long the load must call for more workers before they are added. Removing waits three times as long.',
    ),
});

export const upgrade = z.strictObject({
  dropState: z
    .array(nodeName)
    .max(300)
    .default([])
    .describe('The steps and sources whose state an edit may drop. An edit that would drop any other is refused.'),
  timeout: duration
    .default('5m')
    .describe('An edit is rolled back if its first checkpoint is this much later than the checkpoint interval.'),
});

export const podTemplate = z.strictObject({
  metadata: z
    .strictObject({
      labels: z.record(z.string(), z.string()).optional().describe('Labels for the pods.'),
      annotations: z.record(z.string(), z.string()).optional().describe('Annotations for the pods.'),
    })
    .optional()
    .describe("The pods' metadata."),
  spec: z
    .looseObject({})
    .optional()
    .describe("A Kubernetes pod spec. Containers, volumes and variables merge by name; Weir's container is `worker`."),
});

export type AutoscaleSpec = z.output<typeof autoscale>;
