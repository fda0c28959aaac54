import { stringify } from 'yaml';
import { streamJob } from '../../src/api/stream-job.ts';
import { customResourceDefinition } from './crd.ts';
import { inputSchema } from './json-schema.ts';
import { manifestReference } from './reference.ts';

/** Everything that is generated from src/api, by its path. */
export function generatedFiles(): Record<string, string> {
  // kubectl reads YAML 1.1.
  const yaml = stringify(customResourceDefinition(), { version: '1.1', lineWidth: 0, aliasDuplicateObjects: false });
  const crd = `# Written by \`make generate\` from src/api.\n${yaml}`;
  return {
    'crds/streamjobs.yaml': crd,
    'charts/weir/crds/streamjobs.yaml': crd,
    'docs/manifest.md': manifestReference(),
    'schema/streamjob.json': `${JSON.stringify(inputSchema(streamJob, 'draft-7'), null, 2)}\n`,
  };
}
