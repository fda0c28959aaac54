import { z } from 'zod';
import { nodeName, streamName } from './common.ts';

const files = z.strictObject({
  path: z.string().min(1).max(4096).describe('The folder to write to.'),
});

export const sink = z.strictObject({
  name: nodeName.describe('The name of the sink.'),
  from: streamName.optional().describe('The stream to write. Default: the last step, or else the first source.'),
  files: files.optional().describe('Writes files, exactly once.'),
  stdout: z.strictObject({}).optional().describe('Writes to standard output, at least once.'),
  format: z.enum(['json']).default('json').describe('How rows are encoded.'),
});

export type SinkSpec = z.output<typeof sink>;
