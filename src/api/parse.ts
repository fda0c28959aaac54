import type { z } from 'zod';
import { ManifestError } from '../errors.ts';
import { suggest } from '../suggest.ts';
import { type StreamJob, streamJob } from './stream-job.ts';

const MOST_PROBLEMS = 10;

/** Checks a manifest against the schema and fills in defaults. Throws one error with a line per problem. */
export function parseStreamJob(document: unknown): StreamJob {
  const result = streamJob.safeParse(document, { reportInput: true });
  if (result.success) return result.data;
  // An unknown field is usually the cause of a missing one, so it comes first.
  const issues = result.error.issues.toSorted(
    (a, b) => Number(b.code === 'unrecognized_keys') - Number(a.code === 'unrecognized_keys'),
  );
  throw new ManifestError('', issues.flatMap(describe).slice(0, MOST_PROBLEMS).join('\n'));
}

/** The one key of `kinds` that the spec sets. */
export function oneOf<Kind extends string>(
  spec: Partial<Record<NoInfer<Kind>, unknown>>,
  kinds: readonly Kind[],
  path: string,
): Kind {
  const present = kinds.filter((kind) => spec[kind] !== undefined);
  if (present.length === 1) return present[0];
  const found = present.length > 0 ? `, but has ${present.join(' and ')}` : '';
  throw new ManifestError(path, `needs exactly one of ${kinds.join(', ')}${found}`);
}

function describe(issue: z.core.$ZodIssue): string[] {
  if (issue.code === 'unrecognized_keys') {
    const known = fieldsAt(issue.path);
    return issue.keys.map((key) => `${formatPath([...issue.path, key])}: unknown field; ${suggest(key, known)}`);
  }
  return [`${formatPath(issue.path) || 'the manifest'}: ${problem(issue)}`];
}

const TYPE_NAMES: Record<string, string> = {
  object: 'a mapping (write {} for an empty one)',
  array: 'a list',
  string: 'text (put it in quotes)',
  int: 'a whole number',
  number: 'a number',
  boolean: 'true or false',
};

function problem(issue: z.core.$ZodIssue): string {
  if (issue.code === 'invalid_value') {
    const choices = issue.values.map(String);
    if (issue.input === undefined) return `is required; choose from: ${choices.join(', ')}`;
    return `${JSON.stringify(issue.input)} is not allowed; ${suggest(String(issue.input), choices)}`;
  }
  // Messages that the schema sets itself do not have zod's prefix.
  if (issue.code === 'invalid_type' && issue.message.startsWith('Invalid input')) {
    if (issue.input === undefined) return 'is required';
    return `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}, not ${JSON.stringify(issue.input).slice(0, 80)}`;
  }
  return issue.message;
}

function formatPath(path: readonly PropertyKey[]): string {
  return path
    .map((part) => (typeof part === 'number' ? `[${part}]` : `.${String(part)}`))
    .join('')
    .slice(1);
}

interface SchemaNode {
  def: { innerType?: SchemaNode; element?: SchemaNode; shape?: Record<string, SchemaNode> };
}

function fieldsAt(path: readonly PropertyKey[]): string[] {
  const unwrap = (node?: SchemaNode): SchemaNode | undefined =>
    node?.def.innerType ? unwrap(node.def.innerType) : node;
  let node = unwrap(streamJob as unknown as SchemaNode);
  for (const part of path)
    node = unwrap(typeof part === 'number' ? node?.def.element : node?.def.shape?.[String(part)]);
  return Object.keys(node?.def.shape ?? {});
}
