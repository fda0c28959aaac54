import { oneOf } from '../api/parse.ts';
import type { SinkSpec } from '../api/sink.ts';
import { type StepSpec, stepKinds } from '../api/step.ts';
import { ManifestError } from '../errors.ts';
import { suggest } from '../suggest.ts';
import type { FunctionPlan, SourcePlan, StepPlan, Stream } from './plan.ts';
import { planStep } from './step.ts';
import { checkOutputNames, hasLateRows, REJECTED_FIELDS } from './streams.ts';

const STEP_KINDS = Object.keys(stepKinds) as (keyof typeof stepKinds)[];

interface DeclaredStep {
  spec: StepSpec;
  path: string;
  from: string;
  plan?: StepPlan;
  planning?: boolean;
}

/** Resolves the names of a job's streams, and plans each step after its inputs. */
export class Graph {
  readonly steps: StepPlan[] = [];
  /** What a sink reads by default. */
  readonly lastStream: string;
  private readonly sources: SourcePlan[];
  private readonly functions: FunctionPlan[] | undefined;
  private readonly declared = new Map<string, DeclaredStep>();

  constructor(sources: SourcePlan[], steps: StepSpec[], sinks: SinkSpec[], functions?: FunctionPlan[]) {
    this.functions = functions;
    this.sources = sources;
    const taken = uniqueNames({ sources, steps, sinks });
    let previous = sources[0].name;
    steps.forEach((spec, index) => {
      const path = `spec.steps[${index}]`;
      const kind = oneOf(spec, STEP_KINDS, path);
      const name = spec.name ?? freeName(kind, taken);
      this.declared.set(name, { spec, path, from: spec.from ?? previous });
      previous = name;
    });
    this.lastStream = previous;
    for (const [name, { path }] of this.declared) this.stream(name, path);
  }

  stream(name: string, path: string): Stream {
    const [nodeName, side, ...rest] = name.split('.');
    const source = this.sources.find((candidate) => candidate.name === nodeName);
    const step = source ? undefined : this.plan(nodeName, path);
    const node = source ?? step;
    if (node && side === undefined) return node.output;
    if (node && side === 'rejected' && rest.length === 0) {
      return { name, fields: REJECTED_FIELDS, window: 'none', fromSource: false };
    }
    if (node && side === 'late' && rest.length === 0) {
      if (step && hasLateRows(step)) return { ...step.input, name };
      throw new ManifestError(path, `${nodeName} has no late rows; name the step that waits for the watermark`);
    }
    const nodes = [...this.sources.map((each) => each.name), ...this.declared.keys()];
    const known = side === undefined ? nodes : nodes.flatMap((each) => [`${each}.late`, `${each}.rejected`]);
    throw new ManifestError(path, `there is no stream "${name}"; ${suggest(name, known)}`);
  }

  private plan(name: string, readerPath: string): StepPlan | undefined {
    const step = this.declared.get(name);
    if (!step || step.plan) return step?.plan;
    if (step.planning)
      throw new ManifestError(readerPath, `"${name}" would read its own output; steps cannot form a loop`);
    step.planning = true;
    const input = this.stream(step.from, `${step.path}.from`);
    step.plan = planStep(
      step.spec,
      { name, path: step.path, input },
      (other, path) => this.stream(other, path),
      this.functions,
    );
    checkOutputNames(step.plan.output, step.path);
    this.steps.push(step.plan);
    return step.plan;
  }
}

function uniqueNames(lists: Record<string, { name?: string }[]>): Set<string> {
  const paths = new Map<string, string>();
  for (const [list, nodes] of Object.entries(lists)) {
    nodes.forEach(({ name }, index) => {
      if (name === undefined) return;
      // Nothing reads a sink, so it may share the name of the stream that it writes.
      const key = list === 'sinks' ? `sink ${name}` : name;
      const path = `spec.${list}[${index}]`;
      if (paths.has(key))
        throw new ManifestError(`${path}.name`, `${paths.get(key)} is named "${name}" too; rename one`);
      paths.set(key, path);
    });
  }
  return new Set(paths.keys());
}

function freeName(kind: string, taken: Set<string>): string {
  let number = 1;
  while (taken.has(`${kind}-${number}`)) number++;
  taken.add(`${kind}-${number}`);
  return `${kind}-${number}`;
}
