import * as z from 'zod';
import { columnName, duration } from './common.ts';

const CONFIG_MAP_NAME = /^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$/;
export const CONFIG_MAP_KEY = /^\.?[-\w][-.\w]*$/;
export const CODE_ORIGINS = ['file', 'inline', 'configMap'] as const;

const typeName = z.string().max(32);

const module = {
  file: z.string().min(1).max(4096).optional().describe('A TypeScript or JavaScript file. It may import others.'),
  inline: z.string().min(1).max(262_144).optional().describe('The TypeScript itself.'),
  configMap: z
    .strictObject({
      name: z
        .string()
        .max(253)
        .regex(CONFIG_MAP_NAME, 'must be the name of a ConfigMap')
        .describe("A ConfigMap in the job's namespace. For `weir run`, it stands in the manifest's file."),
      key: z
        .string()
        .max(253)
        .regex(CONFIG_MAP_KEY, 'must be a key of a ConfigMap, such as main.ts')
        .describe('The key that holds the code. It may import the other keys.'),
    })
    .optional()
    .describe('TypeScript in a ConfigMap.'),
  timeout: duration.default('10s').describe('A call that has not returned after this long fails the job.'),
};

export const code = z.strictObject({
  ...module,
  keyBy: z
    .array(columnName)
    .max(100)
    .optional()
    .describe('Gives each key its own state and timers, and its rows in event-time order. `[]` is one key for all.'),
  columns: z
    .array(
      z.strictObject({
        name: columnName.describe('The name of the column, and of the property that it is taken from.'),
        type: typeName.describe('One of string, int, float, decimal(p,s), bool, timestamp, json.'),
      }),
    )
    .min(1)
    .max(1000)
    .optional()
    .describe("The columns of the rows that it returns. Default: the input's."),
  ttl: duration
    .optional()
    .describe('State that is neither read nor written for this long, in event time, is dropped. Default: never.'),
});

export const userFunction = z.strictObject({
  name: z
    .string()
    .max(63)
    .regex(/^[A-Za-z_]\w*$/, 'must start with a letter and hold only letters, digits and "_"')
    .describe('What expressions call it. The code exports it under this name, or as its default.'),
  ...module,
  arguments: z.array(typeName).max(100).describe('The type of each argument.'),
  returns: typeName.describe('The type of the result.'),
  aggregate: z.boolean().default(false).describe("Makes it an aggregate, for a window's `aggregate` list."),
});

export type CodeSpec = z.output<typeof code>;
export type FunctionSpec = z.output<typeof userFunction>;
