import * as z from 'zod';
import { DURATION_PATTERN, SIGNED_DURATION_PATTERN } from './duration.ts';

const notADuration = (issue: { input?: unknown }): string =>
  issue.input === undefined
    ? 'is required: a duration such as 10s'
    : `${JSON.stringify(issue.input)} is not a duration; write it like 500ms, 10s, 5m, 1h, 1d or 1h30m`;

export const duration = z.string({ error: notADuration }).max(32).regex(DURATION_PATTERN, { error: notADuration });

export const signedDuration = z
  .string({ error: notADuration })
  .max(32)
  .regex(SIGNED_DURATION_PATTERN, { error: notADuration });

/** The name of a source, step or sink. It has no dot, which marks `.late` and `.rejected`. */
export const nodeName = z
  .string()
  .max(63)
  .regex(/^[A-Za-z_][A-Za-z0-9_-]*$/, 'must start with a letter and hold only letters, digits, "_" and "-"');

export const streamName = z.string().min(1).max(80);

export const columnName = z.string().min(1).max(255);

export const expression = z.string().min(1).max(16_384);

export const timeZone = z.string().min(1).max(64);

export const secretRef = z.strictObject({
  name: z
    .string()
    .max(253)
    .regex(/^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$/, 'must be the name of a Secret')
    .describe("The name of a Secret in the job's namespace."),
});
