// What `kubectl apply` itself rejects, beyond types. The planner checks the same and more, with the same messages.
import { CODE_ORIGINS } from '../../src/api/code.ts';
import type { Schema } from './json-schema.ts';

interface Rule {
  rule: string;
  message: string;
}

/** A StatefulSet's name may have 52 characters, and the job's gets `-worker`. */
const MAX_NAME_LENGTH = 45;

function exactlyOne(kinds: string[]): Rule {
  return {
    rule: `${kinds.map((kind) => `(has(self.${kind}) ? 1 : 0)`).join(' + ')} == 1`,
    message: `needs exactly one of ${kinds.join(', ')}`,
  };
}

const fields = (schema: Schema): string[] => Object.keys(schema.properties ?? {});
const among = (schema: Schema, kinds: string[]): string[] => kinds.filter((kind) => fields(schema).includes(kind));
const except = (schema: Schema, others: string[]): string[] => fields(schema).filter((name) => !others.includes(name));

const uniqueNames = (): Rule[] => [
  { rule: 'self.all(a, self.exists_one(b, a.name == b.name))', message: 'each needs a name of its own' },
];

/** By the path of the field that they check. */
export const RULES: Record<string, (schema: Schema) => Rule[]> = {
  '': () => [
    {
      rule: `self.metadata.name.size() <= ${MAX_NAME_LENGTH} && self.metadata.name.matches('^[a-z][-a-z0-9]*$')`,
      message: `metadata.name must start with a letter, and have no dot and at most ${MAX_NAME_LENGTH} characters`,
    },
  ],
  spec: () => [
    { rule: 'self.replicas <= self.virtualNodes', message: 'replicas cannot be more than virtualNodes' },
    {
      rule: '!has(self.autoscale) || self.autoscale.max <= self.virtualNodes',
      message: 'autoscale.max cannot be more than virtualNodes',
    },
  ],
  'spec.virtualNodes': () => [{ rule: 'self == oldSelf', message: 'is fixed when the job is created' }],
  'spec.autoscale': () => [{ rule: 'self.min <= self.max', message: 'min cannot be more than max' }],
  'spec.sources': uniqueNames,
  'spec.sinks': uniqueNames,
  'spec.sources[]': (schema) => [exactlyOne(among(schema, ['files', 'kafka', 'http', 'generator']))],
  'spec.sinks[]': (schema) => [exactlyOne(among(schema, ['files', 'kafka', 'postgres', 'stdout']))],
  'spec.steps[]': (schema) => [exactlyOne(except(schema, ['name', 'from']))],
  'spec.steps[].code': () => [exactlyOne([...CODE_ORIGINS])],
  'spec.functions[]': () => [exactlyOne([...CODE_ORIGINS])],
  'spec.steps[].window': (schema) => [
    exactlyOne(except(schema, ['groupBy', 'aggregate', 'allowedLateness', 'emit', 'timeZone'])),
  ],
  'spec.steps[].window.rolling': () => [exactlyOne(['size', 'rows'])],
  'spec.steps[].window.emit': () => [
    {
      rule: "(has(self.mode) && self.mode == 'periodic') == has(self.every)",
      message: 'mode: periodic and every go together',
    },
  ],
};
