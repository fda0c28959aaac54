import { z } from 'zod';
import { duration } from './common.ts';

export const checkpoints = z.strictObject({
  interval: duration.default('10s').describe('How often state is saved and output is committed.'),
  retain: z.int().min(1).max(1000).default(3).describe('How many checkpoints are kept.'),
  timeout: duration.default('2m').describe('How long a checkpoint is retried before the job halts.'),
});

export type CheckpointsSpec = z.output<typeof checkpoints>;
