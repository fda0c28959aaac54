import { resolve } from 'node:path';
import type { Plan, SinkPlan, SourcePlan } from '../plan/plan.ts';
import type { ConnectorContext, Sink, Source } from './connector.ts';
import { LocalInput } from './files/local-input.ts';
import { LocalOutput } from './files/local-output.ts';
import { openFilesSink } from './files/sink.ts';
import { listFiles, openFilesSource } from './files/source.ts';

export async function openSource(plan: SourcePlan, context: ConnectorContext): Promise<Source> {
  const { files, generator } = plan.spec;
  if (generator) return (await import('./generator/source.ts')).openGenerator(generator, context.clock);
  if (files) return openFilesSource(plan, new LocalInput(files.path, context.baseDirectory));
  throw new Error(`source ${plan.name} has no connector`);
}

export async function openSink(plan: SinkPlan, context: ConnectorContext): Promise<Sink> {
  const { files } = plan.spec;
  if (files) {
    return openFilesSink(
      plan,
      context.job.uid,
      new LocalOutput(resolve(context.baseDirectory, files.path), context.log),
    );
  }
  return (await import('./stdout/sink.ts')).openStdoutSink(plan, context);
}

/** What can be checked without running the job or reaching any server. */
export async function checkLocalInputs(plan: Plan, baseDirectory: string): Promise<void> {
  for (const source of plan.sources) {
    const { files } = source.spec;
    if (files) await listFiles(source, new LocalInput(files.path, baseDirectory));
  }
}
