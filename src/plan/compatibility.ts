import type { Plan, StepPlan } from './plan.ts';
import { inputsOf, isKeyed } from './streams.ts';
import { formatType } from './types.ts';

/** For each source and each step with state, text that changes exactly when its stored state stops making sense. */
export type StateSignatures = Record<string, string>;

export function stateSignatures(plan: Plan): StateSignatures {
  return Object.fromEntries([
    ...plan.sources.map((source) => [source.name, canonical(['source', source.eventTime !== undefined])]),
    ...plan.steps.filter(isKeyed).map((step) => [step.name, canonical(stateOf(step))]),
  ]);
}

/** The names whose stored state the plan cannot use. */
export function unusableState(stored: StateSignatures, plan: Plan): string[] {
  const current = stateSignatures(plan);
  return Object.keys(stored).filter((name) => stored[name] !== current[name]);
}

export function describeUnusable(name: string, plan: Plan): string {
  const node = [...plan.sources, ...plan.steps].find((each) => each.name === name);
  return node ? `${node.path} (${name}) has changed, so its state no longer fits` : `${name} has state but is gone`;
}

/** What would be lost if a job moved from one plan to the next, a sentence each. */
export function stateConflicts(previous: Plan, next: Plan): string[] {
  if (previous.virtualNodes !== next.virtualNodes) {
    return [`spec.virtualNodes is fixed at ${previous.virtualNodes} for this job`];
  }
  return unusableState(stateSignatures(previous), next).map((name) => describeUnusable(name, next));
}

function stateOf(step: StepPlan): unknown {
  // Such steps store whole rows.
  const rows = inputsOf(step).map((input) => [
    input.fields.map((field) => formatType(field.type)),
    input.window,
    input.fromSource,
  ]);
  switch (step.kind) {
    case 'window': {
      const { shape, groups, calls, carried, input } = step;
      const storesRows = carried !== undefined || shape.kind === 'rolling' || shape.kind === 'count';
      const early = step.emit.mode !== 'onWatermark';
      const described = [shape, groups, calls, step.allowedLatenessMs, early, input.updating !== undefined];
      // By name, so that a column added to the input leaves the state usable.
      return [step.kind, withColumnNames(described, step), storesRows && rows];
    }
    case 'top':
      return [step.kind, step.limit, step.withTies, step.orderBy, step.partitionBy, rows];
    case 'join':
      return [step.kind, step.using, rows];
    case 'dedupe':
      return [step.kind, step.by, rows];
    case 'code':
      return [step.kind, step.keyBy, rows];
    default:
      return step.kind;
  }
}

function withColumnNames(value: unknown, step: StepPlan): unknown {
  const rename = (_: string, part: { kind?: string; index: number }): unknown =>
    part?.kind === 'column' ? { ...part, index: step.input.fields[part.index].name } : part;
  return JSON.parse(JSON.stringify(value, rename));
}

function canonical(value: unknown): string {
  const sortKeys = (_: string, part: unknown): unknown =>
    part && typeof part === 'object' && !Array.isArray(part)
      ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)))
      : part;
  return JSON.stringify(value, sortKeys);
}
