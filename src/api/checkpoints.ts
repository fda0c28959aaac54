import * as z from 'zod';
import { duration, secretRef } from './common.ts';

export const SAVEPOINT_NAME = /^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$/;

const encryption = z.strictObject({
  rotateEvery: duration.default('30d').describe('How often a new key is made, and live state rewritten under it.'),
  maxKeyAge: duration
    .optional()
    .describe(
      'A key this old is destroyed even if a savepoint or an older checkpoint needs it. At least twice `rotateEvery`.',
    ),
});

export const checkpoints = z.strictObject({
  interval: duration.default('10s').describe('How often state is saved and output is committed.'),
  retain: z.int().min(1).max(1000).default(3).describe('How many checkpoints are kept.'),
  timeout: duration.default('2m').describe('How long a checkpoint is retried before the job halts.'),
  store: z
    .string()
    .max(512)
    .regex(
      /^(s3|gs|az):\/\/[A-Za-z0-9_.-]+(\/[^/]+)*\/?$/,
      'must read s3://bucket/folder, gs://bucket/folder or az://container/folder',
    )
    .optional()
    .describe("An `s3://`, `gs://` or `az://` URL. Default: the operator's volume, or for `weir run` a local folder."),
  secretRef: secretRef
    .optional()
    .describe(
      "The credentials and endpoint for `store` and `restoreFrom`. Default: the worker's environment and identity.",
    ),
  encryption: encryption.optional().describe('Encrypts state and staged output, with keys that Weir makes.'),
});

export const restoreFrom = z.strictObject({
  path: z
    .string()
    .min(1)
    .max(1024)
    .describe("Another job's checkpoints: their URL, `NAME/UID` on the operator's volume, or for `weir run` a folder."),
  savepoint: z
    .string()
    .regex(SAVEPOINT_NAME, 'must be up to 63 letters, digits, ".", "_" and "-"')
    .optional()
    .describe('The name of one of its savepoints.'),
  checkpoint: z
    .int()
    .min(1)
    .optional()
    .describe('One of its kept checkpoints. Default: the newest that was published.'),
});

export type CheckpointsSpec = z.output<typeof checkpoints>;
export type RestoreFromSpec = z.output<typeof restoreFrom>;
