import { positiveDurationMs } from '../api/duration.ts';
import type { StepSpec } from '../api/step.ts';
import { ManifestError } from '../errors.ts';
import { planCode } from './code.ts';
import { planJoin } from './join.ts';
import type { DedupePlan, SelectPlan, StepPlan, Stream, TopPlan } from './plan.ts';
import { parseCondition, parseProjection, parseScalar, parseSortKey, type Scope } from './sql/index.ts';
import { columnIndex, refuseUpdating, scopeOf } from './streams.ts';
import { INT } from './types.ts';
import { planWindow } from './window.ts';

export interface StepPlace {
  name: string;
  path: string;
  input: Stream;
}

export function planStep(
  spec: StepSpec,
  place: StepPlace,
  streamNamed: (name: string, path: string) => Stream,
  functions: Scope['functions'],
): StepPlan {
  const { name, path, input } = place;
  const scope = scopeOf(input, functions);
  if (spec.select) return planSelect(spec.select, place, scope);
  if (spec.window) return planWindow(spec.window, place, scope);
  if (spec.top) return planTop(spec.top, place, scope);
  if (spec.join) return planJoin(spec.join, place, streamNamed(spec.join.with, `${path}.join.with`));
  if (spec.dedupe) return planDedupe(spec.dedupe, place);
  if (spec.code) return planCode(spec.code, place);
  const condition = parseCondition(spec.filter as string, scope, `${path}.filter`);
  return { kind: 'filter', ...place, output: { ...input, name }, condition };
}

function planSelect(texts: string[], place: StepPlace, scope: Scope): SelectPlan {
  const { name, path, input } = place;
  const columns = texts.flatMap((text, index) => parseProjection(text, scope, `${path}.select[${index}]`));
  const renamed = (old: string): string | undefined =>
    columns.find(({ expr }) => expr.kind === 'column' && input.fields[expr.index].name === old)?.name;
  const key = input.updating?.key?.map(renamed);
  const output: Stream = {
    ...input,
    name,
    fields: columns.map((column) => ({ name: column.name, type: column.expr.type })),
    updating: input.updating && { key: key?.every((column) => column !== undefined) ? key : undefined },
  };
  return { kind: 'select', ...place, output, columns: columns.map((column) => column.expr) };
}

function planTop(spec: NonNullable<StepSpec['top']>, place: StepPlace, scope: Scope): TopPlan {
  const { name, input } = place;
  const path = `${place.path}.top`;
  refuseUpdating(input, path, 'it keeps only the first rows, so it has none to move up when one of them is retracted');
  if (input.window === 'none') {
    throw new ManifestError(
      path,
      `ranks the rows of each window, but those of ${input.name} are in none; put a tumbling, sliding, cumulating, session or global window before it`,
    );
  }
  return {
    kind: 'top',
    ...place,
    output: { name, fields: [...input.fields, { name: 'rank', type: INT }], window: input.window, fromSource: false },
    limit: spec.limit,
    withTies: spec.withTies,
    orderBy: spec.orderBy.map((text, index) => parseSortKey(text, scope, `${path}.orderBy[${index}]`)),
    partitionBy: spec.partitionBy.map((text, index) => parseScalar(text, scope, `${path}.partitionBy[${index}]`)),
  };
}

function planDedupe(spec: NonNullable<StepSpec['dedupe']>, place: StepPlace): DedupePlan {
  const { name, input } = place;
  const path = `${place.path}.dedupe`;
  refuseUpdating(input, path, 'the rows that it dropped are gone when the one that it kept is retracted');
  return {
    kind: 'dedupe',
    ...place,
    output: { ...input, name },
    by: spec.by.map((column, index) => columnIndex(input, column, `${path}.by[${index}]`)),
    ttlMs: positiveDurationMs(spec.ttl, `${path}.ttl`),
  };
}
