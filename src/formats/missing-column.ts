import type { SourceField } from '../plan/plan.ts';
import { nearest } from '../suggest.ts';

/** The warning for a declared column whose field was not among `names`. */
export function missingColumn(field: SourceField, names: Iterable<string>, fields: readonly SourceField[]): string {
  const declared = new Set(fields.map(({ path }) => path.join('.')));
  const others = [...names].filter((name) => !declared.has(name));
  const wanted = field.path.join('.');
  const match = nearest(wanted, others);
  const place = wanted === field.name ? '' : ` (path ${wanted})`;
  const hint = match === undefined ? '' : `; did you mean ${JSON.stringify(match)}?`;
  return `column "${field.name}"${place} has not appeared in the input, so it is NULL${hint}`;
}
