import { jobStatus } from '../../src/api/status.ts';
import { jobSpec } from '../../src/api/stream-job.ts';
import { inputSchema, type Schema } from './json-schema.ts';

const INTRODUCTION = `# Manifest reference

Every field of a \`StreamJob\` (\`apiVersion: weir.dev/v1alpha1\`). \`make generate\` writes this page from \`src/api\`;
\`kubectl explain streamjob.spec\` shows the same. An unknown field is an error. A duration reads \`500ms\`, \`10s\`, \`5m\`,
\`1h\`, \`1d\` or \`1h30m\`.

For completion in an editor that uses the YAML language server, start the manifest with the path of the JSON Schema:

\`\`\`yaml
# yaml-language-server: $schema=node_modules/weir/schema/streamjob.json
\`\`\`
`;

const hasFields = (schema: Schema): boolean => Object.keys(schema.properties ?? {}).length > 0;
const anchor = (path: string): string => path.toLowerCase().replace(/[^a-z0-9]/g, '');

function typeOf(schema: Schema): string {
  if (schema.enum) return schema.enum.map((value) => `\`${value}\``).join(', ');
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(' or ');
  if (schema.items) return hasFields(schema.items) ? 'list' : `list of ${typeOf(schema.items)}`;
  if (String(schema.pattern).includes('ms|s|m|h|d')) return 'duration';
  return schema.type === 'object' ? 'mapping' : (schema.type ?? 'any');
}

function sections(schema: Schema, path: string): string[] {
  const rows: string[] = [];
  const below: string[] = [];
  for (const [name, field] of Object.entries(schema.properties ?? {})) {
    const [inner, innerPath] = field.items ? [field.items, `${path}.${name}[]`] : [field, `${path}.${name}`];
    if (hasFields(inner)) below.push(...sections(inner, innerPath));
    const label = hasFields(inner) ? `[\`${name}\`](#${anchor(innerPath)})` : `\`${name}\``;
    const shown = typeof field.default === 'string' ? field.default : JSON.stringify(field.default);
    const missing = schema.required?.includes(name) && path.startsWith('spec') ? 'required' : '';
    const cells = [label, typeOf(field), shown === undefined ? missing : `\`${shown}\``, field.description ?? ''];
    rows.push(`| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`);
  }
  const heading = `${path.split('.').length > 2 ? '###' : '##'} \`${path}\``;
  return [[heading, '', '| Field | Type | Default | Meaning |', '|---|---|---|---|', ...rows, ''].join('\n'), ...below];
}

export function manifestReference(): string {
  const spec = sections(inputSchema(jobSpec, 'draft-7'), 'spec');
  return [INTRODUCTION, ...spec, ...sections(inputSchema(jobStatus, 'draft-7'), 'status')].join('\n');
}
