import { jobStatus } from '../../src/api/status.ts';
import { GROUP, jobSpec, VERSION } from '../../src/api/stream-job.ts';
import { inputSchema, type Schema } from './json-schema.ts';
import { RULES } from './rules.ts';

const KEEP_UNKNOWN = 'x-kubernetes-preserve-unknown-fields';

/** Rewrites a schema into the subset that the API server takes, and adds the CEL rules. */
function structural(schema: Schema, path: string): Schema {
  const { properties, items, additionalProperties, anyOf, propertyNames: _, ...rest } = schema;
  const result: Schema = rest;
  const child = (name: string): string => (path ? `${path}.${name}` : name);
  // A union has no structural form: the API server keeps any value, and the operator checks it.
  if (anyOf || !schema.type) result[KEEP_UNKNOWN] = true;
  if (properties && Object.keys(properties).length > 0) {
    result.properties = Object.fromEntries(
      Object.entries(properties).map(([name, field]) => [name, structural(field, child(name))]),
    );
  }
  if (items) result.items = structural(items, `${path}[]`);
  if (typeof additionalProperties === 'object') {
    if (Object.keys(additionalProperties).length === 0) result[KEEP_UNKNOWN] = true;
    else result.additionalProperties = structural(additionalProperties, child('*'));
  }
  if (result.minimum === Number.MIN_SAFE_INTEGER) delete result.minimum;
  if (result.maximum === Number.MAX_SAFE_INTEGER) delete result.maximum;
  if (RULES[path]) result['x-kubernetes-validations'] = RULES[path](schema);
  return result;
}

const column = (name: string, type: string, jsonPath: string, priority = 0) => ({ name, type, jsonPath, priority });

export function customResourceDefinition(): object {
  const root: Schema = {
    type: 'object',
    description: 'An event-time stream job.',
    required: ['spec'],
    properties: {
      apiVersion: { type: 'string', description: `${GROUP}/${VERSION}` },
      kind: { type: 'string', description: 'StreamJob' },
      metadata: { type: 'object' },
      spec: { description: 'What the job reads, computes and writes.', ...inputSchema(jobSpec, 'openapi-3.0') },
      status: { description: 'What the operator has seen.', ...inputSchema(jobStatus, 'openapi-3.0') },
    },
  };
  const version = {
    name: VERSION,
    served: true,
    storage: true,
    subresources: {
      status: {},
      scale: {
        specReplicasPath: '.spec.replicas',
        statusReplicasPath: '.status.replicas',
        labelSelectorPath: '.status.selector',
      },
    },
    additionalPrinterColumns: [
      column('Phase', 'string', '.status.phase'),
      column('Ready', 'string', '.status.conditions[?(@.type=="Ready")].status'),
      column('Desired', 'integer', '.spec.replicas'),
      column('Active', 'integer', '.status.activeReplicas'),
      column('Watermark', 'string', '.status.watermark'),
      column('Checkpoint', 'date', '.status.lastCheckpoint.time'),
      column('Age', 'date', '.metadata.creationTimestamp'),
      column('Message', 'string', '.status.conditions[?(@.type=="Ready")].message', 1),
    ],
    schema: { openAPIV3Schema: structural(root, '') },
  };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `streamjobs.${GROUP}` },
    spec: {
      group: GROUP,
      scope: 'Namespaced',
      names: { kind: 'StreamJob', plural: 'streamjobs', singular: 'streamjob', shortNames: ['sj'] },
      versions: [version],
    },
  };
}
