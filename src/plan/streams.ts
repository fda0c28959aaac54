import { ManifestError } from '../errors.ts';
import { suggest } from '../suggest.ts';
import type { Plan, StepPlan, Stream } from './plan.ts';
import type { Scope } from './sql/expression.ts';
import { type Field, INT, STRING } from './types.ts';

export const WINDOW_START = 'window_start';
export const WINDOW_END = 'window_end';

export const REJECTED_FIELDS: Field[] = [
  { name: 'partition', type: STRING },
  { name: 'offset', type: INT },
  { name: 'reason', type: STRING },
  { name: 'raw', type: STRING },
];

export const lateName = (step: string): string => `${step}.late`;
export const rejectedName = (node: string): string => `${node}.rejected`;

/** A sink may have the name of a source or step, so it is counted under this one. */
export const sinkKey = (sink: string): string => `${sink}.sink`;

export function isBound(name: string): boolean {
  return name === WINDOW_START || name === WINDOW_END;
}

export function inputsOf(step: StepPlan): Stream[] {
  return step.kind === 'join' ? [step.input, step.right] : [step.input];
}

export function hasLateRows(step: StepPlan): boolean {
  return step.kind === 'window' || step.kind === 'dedupe' || (step.kind === 'code' && isKeyed(step));
}

/** Whether the step keeps state, and so sends its rows to the workers that own their keys. */
export function isKeyed(step: StepPlan): boolean {
  if (step.kind === 'window') return !(step.carried && 'periodMs' in step.shape);
  if (step.kind === 'code') return step.keyBy !== undefined;
  return step.kind !== 'filter' && step.kind !== 'select';
}

export function scopeOf(stream: Stream, functions: Scope['functions']): Scope {
  return { fields: stream.fields, updating: stream.updating !== undefined, functions };
}

export function columnIndex(stream: Stream, name: string, path: string): number {
  const names = stream.fields.map((field) => field.name);
  if (names.includes(name)) return names.indexOf(name);
  throw new ManifestError(path, `${stream.name} has no column "${name}"; ${suggest(name, names)}`);
}

export function checkOutputNames({ fields, updating }: Stream, path: string): void {
  const seen = new Set<string>();
  for (const { name } of fields) {
    if (seen.has(name)) throw new ManifestError(path, `two output columns are named "${name}"; rename one with AS`);
    if (updating && (name === '_op' || name === '_final')) {
      throw new ManifestError(path, `an updating stream has "${name}" already; give the column another name`);
    }
    seen.add(name);
  }
}

/** `why` says what the step could not do about a row that is updated or deleted. */
export function refuseUpdating(stream: Stream, path: string, why: string): void {
  if (!stream.updating) return;
  throw new ManifestError(
    path,
    `cannot read the updating stream ${stream.name}: ${why}. Read a window whose emit.mode is onWatermark instead`,
  );
}

/** The names of the sources whose rows can reach the step. */
export function sourcesOf(plan: Plan, step: StepPlan): string[] {
  const nodes = new Set([step.name]);
  for (const each of plan.steps.toReversed()) {
    if (nodes.has(each.name)) for (const input of inputsOf(each)) nodes.add(input.name.split('.')[0]);
  }
  return plan.sources.map((source) => source.name).filter((name) => nodes.has(name));
}

/** Whether some step keeps rows of the source in state until the watermark has passed them. */
export function isAwaited(plan: Plan, source: string): boolean {
  const reached = new Set([source]);
  for (const step of plan.steps) {
    if (!inputsOf(step).some((input) => reached.has(input.name.split('.')[0]))) continue;
    if (isKeyed(step) && step.output.window !== 'global') return true;
    reached.add(step.name);
  }
  return false;
}
