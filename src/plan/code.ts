// Plans the user's own code without reading it: the manifest declares all of its types.
import { CODE_ORIGINS, type CodeSpec, type FunctionSpec } from '../api/code.ts';
import { positiveDurationMs } from '../api/duration.ts';
import { oneOf } from '../api/parse.ts';
import { ManifestError } from '../errors.ts';
import type { CodeModule, CodePlan, FunctionPlan } from './plan.ts';
import { isBuiltIn } from './sql/user-functions.ts';
import type { StepPlace } from './step.ts';
import { columnIndex, refuseUpdating } from './streams.ts';
import { parseType } from './types.ts';

export function planCode(spec: CodeSpec, place: StepPlace): CodePlan {
  const { name, input } = place;
  const path = `${place.path}.code`;
  refuseUpdating(input, path, 'what the code did with a row cannot be undone when the row is retracted');
  if (spec.ttl !== undefined && !spec.keyBy)
    throw new ManifestError(`${path}.ttl`, 'needs keyBy, without which the step has no state');
  const fields =
    spec.columns?.map((column, index) => ({
      name: column.name,
      type: parseType(column.type, `${path}.columns[${index}].type`),
    })) ?? input.fields;
  return {
    kind: 'code',
    ...place,
    output: { name, fields, window: spec.keyBy ? 'none' : input.window, fromSource: false },
    module: planModule(spec, path),
    keyBy: spec.keyBy?.map((column, index) => columnIndex(input, column, `${path}.keyBy[${index}]`)),
    ttlMs: spec.ttl === undefined ? undefined : positiveDurationMs(spec.ttl, `${path}.ttl`),
  };
}

export function planFunctions(specs: FunctionSpec[]): FunctionPlan[] {
  return specs.map((spec, index) => {
    const path = `spec.functions[${index}]`;
    const { name, aggregate } = spec;
    const first = specs.findIndex((other) => other.name.toLowerCase() === name.toLowerCase());
    if (first < index) throw new ManifestError(`${path}.name`, `spec.functions[${first}] is named "${name}" too`);
    if (isBuiltIn(name)) throw new ManifestError(`${path}.name`, `"${name}" is part of SQL already; choose another`);
    return {
      name,
      aggregate,
      arguments: spec.arguments.map((type, at) => parseType(type, `${path}.arguments[${at}]`)),
      returns: parseType(spec.returns, `${path}.returns`),
      module: planModule(spec, path),
    };
  });
}

function planModule(spec: CodeSpec | FunctionSpec, path: string): CodeModule {
  const kind = oneOf(spec, CODE_ORIGINS, path);
  const { file, inline, configMap } = spec;
  return {
    path: `${path}.${kind}`,
    origin: configMap ? { configMap } : file === undefined ? { inline: inline as string } : { file },
    timeoutMs: positiveDurationMs(spec.timeout, `${path}.timeout`),
  };
}
