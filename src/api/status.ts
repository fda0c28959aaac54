import * as z from 'zod';

const time = z.string().meta({ format: 'date-time' });

const condition = z.object({
  type: z.string().describe('Ready, Accepted, WorkersReady, Running, Suspended, Completed or Failed.'),
  status: z.enum(['True', 'False']).describe('Whether the condition holds.'),
  reason: z.string().describe('Why, in one word.'),
  message: z.string().describe('Why, and what to do about it.'),
  observedGeneration: z.int().describe('The generation of the job that it was judged by.'),
  lastTransitionTime: time.describe('When `status` last changed.'),
});

const revisions = z.object({
  current: z.string().describe('The revision that runs.'),
  fallback: z.string().optional().describe('The revision to roll back to, until the current one takes a checkpoint.'),
  rolledBack: z
    .object({
      spec: z.string().describe('A digest of the spec that failed. It is not tried again unless a restart is asked.'),
      cause: z.string().describe('Why it failed.'),
    })
    .optional()
    .describe('The edit that was rolled back.'),
});

const request = z.object({
  name: z.string().describe('The annotation, without `weir.dev/`.'),
  value: z.string().describe('Its value.'),
  succeeded: z.boolean().describe('Whether it was carried out.'),
  result: z.string().describe('What came of it.'),
});

const source = z.object({
  name: z.string().describe('The name of the source.'),
  partitions: z.int().describe('How many partitions it has.'),
  idle: z.int().describe('How many of them are idle.'),
  lag: z.number().optional().describe('What is left to read: records for Kafka, bytes for files.'),
});

const answer = z.object({
  level: z.enum(['ok', 'info', 'warning', 'error']).describe('How much attention it needs.'),
  text: z.string().describe('The answer, in a sentence or a few.'),
});

const answers = z.object({
  keepingUp: answer.describe('Whether the job keeps up with its input.'),
  output: answer.describe('What its sinks have had, or why they have had nothing.'),
  dropped: answer.describe('Its late and bad rows, and where they went.'),
});

const step = z.object({
  name: z.string().describe('Its name.'),
  kind: z.enum(['source', 'step', 'sink']).describe('Which of these it is.'),
  description: z.string().describe('What it does.'),
  from: z.array(z.string()).describe('The streams that it reads.'),
  rowsIn: z.number().describe("The rows that entered it, in the job's whole life."),
  rowsOut: z.number().describe('The rows that left it.'),
  late: z.number().describe('The rows that came too late for it.'),
  bad: z.number().describe('The rows that it could not read or compute.'),
  rowsPerSecond: z.number().optional().describe('The rate at which rows have left it lately.'),
});

export const jobStatus = z.object({
  observedGeneration: z.int().describe('The generation of the job that this status describes.'),
  phase: z
    .enum(['Pending', 'Starting', 'Running', 'Rescaling', 'Recovering', 'Stopping', 'Suspended', 'Completed', 'Failed'])
    .describe('What the job is doing.'),
  conditions: z
    .array(condition)
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
    .describe('For `kubectl wait`. Ready sums up the others.'),
  replicas: z.int().describe('The worker pods that exist.'),
  activeReplicas: z.int().describe('The workers that hold a share of the job.'),
  selector: z.string().describe('The label selector of the worker pods.'),
  watermark: z.string().optional().describe("The least of the sources' watermarks, until the input has ended."),
  laggard: z.string().optional().describe('The partition that holds the watermark back, and why.'),
  rowsRead: z.number().optional().describe("The rows that the sources have read in the job's whole life."),
  lateRows: z.number().optional().describe("The late rows of the job's whole life."),
  badRows: z.number().optional().describe("The bad rows of the job's whole life."),
  sources: z.array(source).optional().describe('The progress of each source.'),
  checkpointPath: z.string().optional().describe("Where the checkpoints are, as another job's `restoreFrom.path`."),
  answers: answers.optional().describe('What `weir status` says of the job.'),
  steps: z.array(step).optional().describe('The rows of each source, step and sink.'),
  lastCheckpoint: z
    .object({
      id: z.int().describe('Its number.'),
      time: time.describe('When it was committed.'),
      bytes: z.number().describe('What a restore from it reads.'),
    })
    .optional()
    .describe('The newest checkpoint. While nothing else changes, it is brought up to date every 10 minutes.'),
  warnings: z.array(z.string()).optional().describe('What a person should know, though the job runs.'),
  revisions: revisions.optional().describe('The accepted specs, each kept in a ControllerRevision of this name.'),
  requests: z.array(request).optional().describe('The last request of each kind that was made by annotation.'),
});

export type StreamJobStatus = z.output<typeof jobStatus>;
export type Answer = z.output<typeof answer>;
export type StepStatus = z.output<typeof step>;
export type Condition = z.output<typeof condition>;
export type Revisions = z.output<typeof revisions>;
export type RequestStatus = z.output<typeof request>;
