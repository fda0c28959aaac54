import * as z from 'zod';
import { checkpoints, restoreFrom } from './checkpoints.ts';
import { autoscale, podTemplate, upgrade } from './cluster.ts';
import { userFunction } from './code.ts';
import { sink } from './sink.ts';
import { source } from './source.ts';
import { state } from './state.ts';
import { step } from './step.ts';

export const GROUP = 'weir.dev';
export const VERSION = 'v1alpha1';

export const jobSpec = z.strictObject({
  replicas: z.int().min(0).max(32_768).default(1).describe('The number of workers. 0 suspends the job.'),
  suspend: z.boolean().default(false).describe('Takes a checkpoint and stops the workers, until it is unset.'),
  virtualNodes: z
    .int()
    .min(1)
    .max(32_768)
    .default(256)
    .describe('The shares that state is split into, and so the most replicas. Fixed at creation.'),
  sources: z.array(source).min(1).max(100).describe('Where rows come from.'),
  steps: z.array(step).max(200).default([]).describe('What is done to them.'),
  sinks: z.array(sink).min(1).max(100).describe('Where results go.'),
  functions: z.array(userFunction).max(100).optional().describe('Your own functions and aggregates, for expressions.'),
  onBadRow: z
    .enum(['fail', 'skip'])
    .default('fail')
    .describe('What happens to a bad row when nothing reads its `.rejected` stream.'),
  checkpoints: checkpoints.prefault({}).describe('How state is saved.'),
  restoreFrom: restoreFrom
    .optional()
    .describe('Where a job that has no checkpoint of its own yet takes its state from.'),
  state: state.prefault({}).describe('How much memory and disk state may take.'),
  autoscale: autoscale.optional().describe('Lets the operator set `replicas` from busy time and backlog.'),
  upgrade: upgrade.prefault({}).describe('How the operator applies an edit of this spec.'),
  deletionPolicy: z
    .enum(['Retain', 'Delete'])
    .default('Retain')
    .describe('What becomes of the checkpoints and their keys when the StreamJob is deleted.'),
  podTemplate: podTemplate.optional().describe("Merged into the workers' pods."),
});

export const streamJob = z.strictObject({
  apiVersion: z.literal(`${GROUP}/${VERSION}`),
  kind: z.literal('StreamJob'),
  metadata: z.looseObject({
    name: z
      .string()
      .regex(/^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$/, 'must hold only lower-case letters, digits and "-"')
      .max(253),
  }),
  spec: jobSpec,
  status: z.unknown().optional(),
});

export type JobSpec = z.output<typeof jobSpec>;
export type StreamJob = z.output<typeof streamJob>;
