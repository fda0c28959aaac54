import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { customResourceDefinition } from '../../scripts/schema/crd.ts';
import { generatedFiles } from '../../scripts/schema/files.ts';
import { RULES } from '../../scripts/schema/rules.ts';

function* fields(schema, path = '') {
  yield [path, schema];
  for (const [name, field] of Object.entries(schema.properties ?? {}))
    yield* fields(field, path ? `${path}.${name}` : name);
  if (schema.items) yield* fields(schema.items, `${path}[]`);
}

const all = new Map(fields(customResourceDefinition().spec.versions[0].schema.openAPIV3Schema));

test.each(Object.entries(generatedFiles()))('%s matches src/api', (path, text) => {
  expect(readFileSync(path, 'utf8') === text, `${path} is out of date: run \`make generate\``).toBe(true);
});

test('every field has a description', () => {
  const bare = [...all].filter(([path, { description }]) => !description && !path.endsWith('[]'));
  // The API server allows none on metadata.
  expect(bare.map(([path]) => path)).toEqual(['metadata']);
});

test('every CEL rule belongs to a field', () => {
  expect(Object.keys(RULES).filter((path) => !all.has(path))).toEqual([]);
});
