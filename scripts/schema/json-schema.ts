import { z } from 'zod';

/** The parts of JSON Schema that the generators look at. */
export interface Schema {
  type?: string;
  description?: string;
  properties?: Record<string, Schema>;
  items?: Schema;
  additionalProperties?: Schema | boolean;
  required?: string[];
  enum?: unknown[];
  anyOf?: Schema[];
  default?: unknown;
  [keyword: string]: unknown;
}

/** The schema of what a user writes, in which a field with a default is optional. */
export function inputSchema(type: z.ZodType, target: 'openapi-3.0' | 'draft-7'): Schema {
  return z.toJSONSchema(type, { target, io: 'input' }) as Schema;
}
