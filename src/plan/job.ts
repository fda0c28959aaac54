import { sizeBytes } from '../api/state.ts';
import type { StreamJob } from '../api/stream-job.ts';
import { ManifestError } from '../errors.ts';
import { planCheckpoints } from './checkpoints.ts';
import { planFunctions } from './code.ts';
import { Graph } from './graph.ts';
import type { Plan } from './plan.ts';
import { planSink } from './sink.ts';
import { checkPorts, planSource } from './source.ts';
import { loadSqlParser } from './sql/index.ts';

/** Checks everything about a job that needs no outside system, and throws a ManifestError for the first mistake. */
export async function planJob({ spec }: StreamJob): Promise<Plan> {
  if (spec.replicas > spec.virtualNodes) {
    throw new ManifestError('spec.replicas', `${spec.replicas} is more than spec.virtualNodes (${spec.virtualNodes})`);
  }
  if (spec.steps.length > 0) await loadSqlParser();
  const sources = spec.sources.map((source, index) => planSource(source, `spec.sources[${index}]`));
  checkPorts(sources);
  const functions = spec.functions && planFunctions(spec.functions);
  const graph = new Graph(sources, spec.steps, spec.sinks, functions);
  const sinks = spec.sinks.map((sink, index) => {
    const path = `spec.sinks[${index}]`;
    return planSink(sink, graph.stream(sink.from ?? graph.lastStream, `${path}.from`), path);
  });
  return {
    virtualNodes: spec.virtualNodes,
    onBadRow: spec.onBadRow,
    sources,
    steps: graph.steps,
    sinks,
    functions,
    checkpoints: planCheckpoints(spec.checkpoints, spec.restoreFrom),
    state: {
      memoryBytes: spec.state.memory === undefined ? undefined : leastBytes(spec.state.memory, 'spec.state.memory'),
      spill: spec.state.spill,
      diskBytes: leastBytes(spec.state.disk, 'spec.state.disk'),
    },
  };
}

function leastBytes(size: string, path: string): number {
  if (sizeBytes(size) < 2 ** 22) throw new ManifestError(path, `${size} is too small; the least is 4Mi`);
  return sizeBytes(size);
}
