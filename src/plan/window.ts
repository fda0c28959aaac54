import { durationMs, positiveDurationMs } from '../api/duration.ts';
import type { WindowSpec } from '../api/window.ts';
import { ManifestError } from '../errors.ts';
import type { EmitPlan, Stream, WindowPlan, WindowShape } from './plan.ts';
import type { AggregateCall, NamedExpr, Scope } from './sql/expression.ts';
import { parseAggregate, parseProjection } from './sql/index.ts';
import type { StepPlace } from './step.ts';
import { refuseUpdating, WINDOW_END, WINDOW_START } from './streams.ts';
import { type Field, INT, TIMESTAMP } from './types.ts';
import { planShape } from './window-shape.ts';

const ORDERED_AGGREGATES = new Set(['first', 'last', 'array_agg', 'string_agg']);

export function planWindow(spec: WindowSpec, place: StepPlace, scope: Scope): WindowPlan {
  const { name, input } = place;
  const path = `${place.path}.window`;
  const shape = planShape(spec, path);
  const emit = planEmit(spec, `${path}.emit`);
  const early = emit.mode !== 'onWatermark';
  if (shape.kind === 'rolling' && !spec.aggregate) {
    throw new ManifestError(`${path}.aggregate`, 'is required for a rolling window, such as [avg(x) AS recent]');
  }

  const groups = spec.groupBy.flatMap((text, index) => parseProjection(text, scope, `${path}.groupBy[${index}]`));
  const labels = windowLabels(shape);
  const passesRows = !spec.aggregate || (shape.kind === 'rolling' && !early);
  const carried = passesRows ? carriedColumns(input, groups, labels) : undefined;
  const visible = [...(carried ?? groups).map(fieldOf), ...labels];
  const calls: AggregateCall[] = [];
  const aggregates = (spec.aggregate ?? []).map((text, index) => {
    const at = `${path}.aggregate[${index}]`;
    const aggregate = parseAggregate(text, scope, visible, calls, at);
    const ordered = calls.find((call) => ORDERED_AGGREGATES.has(call.name));
    if (ordered)
      refuseUpdating(input, at, `${ordered.name} depends on the order of rows, which an update does not keep`);
    return aggregate;
  });
  if (input.updating) checkRetractions(input, shape, passesRows, path);

  const results = [...visible.map(columnOf), ...aggregates];
  const output: Stream = {
    name,
    fields: results.map(fieldOf),
    window: labels.length === 2 ? 'bounded' : shape.kind === 'global' ? 'global' : 'none',
    fromSource: false,
  };
  if (early) output.updating = { key: visible.map((field) => field.name) };
  else if (passesRows && input.updating) {
    const key = input.updating.key && [...new Set([...input.updating.key, WINDOW_START, WINDOW_END])];
    output.updating = { key: input.window === 'bounded' ? undefined : key };
  }
  return {
    kind: 'window',
    ...place,
    output,
    shape,
    groups: groups.map((group) => group.expr),
    carried: carried?.map((column) => column.expr),
    calls,
    scope: [...visible, ...calls.map((call, index) => ({ name: `${call.name}_${index + 1}`, type: call.type }))],
    results: results.map((result) => result.expr),
    allowedLatenessMs: durationMs(spec.allowedLateness, `${path}.allowedLateness`),
    emit,
  };
}

const fieldOf = ({ name, expr }: NamedExpr): Field => ({ name, type: expr.type });

const columnOf = ({ name, type }: Field, index: number): NamedExpr => ({ name, expr: { kind: 'column', type, index } });

function windowLabels(shape: WindowShape): Field[] {
  if (shape.kind === 'global' || shape.kind === 'rolling') return [];
  if (shape.kind === 'count') return [{ name: 'window_id', type: INT }];
  return [WINDOW_START, WINDOW_END].map((name) => ({ name, type: TIMESTAMP }));
}

/** The input's columns, less those that the new window's labels replace, and then the groups that are computed. */
function carriedColumns(input: Stream, groups: NamedExpr[], labels: Field[]): NamedExpr[] {
  const kept = input.fields.map(columnOf).filter(({ name }) => !labels.some((label) => label.name === name));
  const computed = groups.filter(({ name, expr }) => expr.kind !== 'column' || input.fields[expr.index].name !== name);
  return [...kept, ...computed];
}

function planEmit({ emit: { mode, every, deleteClosed }, aggregate }: WindowSpec, path: string): EmitPlan {
  if (mode !== 'periodic' && every !== undefined) throw new ManifestError(`${path}.every`, 'needs mode: periodic');
  if (mode === 'onWatermark') {
    if (!deleteClosed) return { mode };
    throw new ManifestError(
      `${path}.deleteClosed`,
      'would delete every result as it appears; set mode to periodic or onUpdate',
    );
  }
  if (!aggregate)
    throw new ManifestError(`${path}.mode`, `${mode} needs aggregate: rows that pass through never change`);
  if (mode === 'onUpdate') return { mode, deleteClosed };
  if (every === undefined) throw new ManifestError(`${path}.every`, 'is required with mode: periodic, such as 10s');
  return { mode, everyMs: positiveDurationMs(every, `${path}.every`), deleteClosed };
}

function checkRetractions(input: Stream, shape: WindowShape, passesRows: boolean, path: string): void {
  if (shape.kind === 'session')
    refuseUpdating(input, path, 'a retracted row could split a session, whose rows are not kept');
  if (shape.kind === 'rolling' || shape.kind === 'count') {
    refuseUpdating(input, path, 'a retracted row would shift the windows of rows that have been emitted');
  }
  if (shape.kind === 'global') {
    if (passesRows) refuseUpdating(input, path, 'a global window without aggregate would only delay its changes');
  } else if (input.retractsByArrival) {
    throw new ManifestError(
      path,
      `an update or delete in ${input.name} would reach a later window than the row that it retracts, since the source has no eventTime; set one, or use a global window`,
    );
  }
}
