import { resolve } from 'node:path';
import { isBucketPath } from '../plan/connector-checks.ts';
import type { Plan, SinkPlan, SourcePlan } from '../plan/plan.ts';
import type { ConnectorContext, Sink, Source } from './connector.ts';
import { LocalInput } from './files/local-input.ts';
import { LocalOutput } from './files/local-output.ts';
import { openFilesSink } from './files/sink.ts';
import { listFiles, openFilesSource } from './files/source.ts';

export async function openSource(plan: SourcePlan, context: ConnectorContext): Promise<Source> {
  const { files, generator, kafka, http } = plan.spec;
  if (generator) return (await import('./generator/source.ts')).openGenerator(generator, context.clock);
  if (kafka) return (await import('./kafka/source.ts')).openKafkaSource(plan, kafka, context);
  if (http) return (await import('./http/source.ts')).openHttpSource(plan, http, context);
  if (!files) throw new Error(`the source ${plan.name} has no connector`);
  const folder = isBucketPath(files.path)
    ? await (await import('./files/bucket.ts')).bucketInput(files, context)
    : new LocalInput(files.path, context.baseDirectory);
  return openFilesSource(plan, folder);
}

export async function openSink(plan: SinkPlan, context: ConnectorContext): Promise<Sink> {
  const { files, kafka, postgres } = plan.spec;
  if (kafka) return new (await import('./kafka/sink.ts')).KafkaSink(plan, kafka, context);
  if (postgres) return (await import('./postgres/sink.ts')).openPostgresSink(plan, postgres, context);
  if (!files) return (await import('./stdout/sink.ts')).openStdoutSink(plan, context);
  const folder = isBucketPath(files.path)
    ? await (await import('./files/bucket.ts')).bucketOutput(files, context)
    : await LocalOutput.open(resolve(context.baseDirectory, files.path), `${plan.path}.files.path`, context.log);
  return openFilesSink(plan, context.job.uid, folder);
}

/** What can be checked without running the job or reaching any server. */
export async function checkLocalInputs(plan: Plan, baseDirectory: string): Promise<void> {
  for (const source of plan.sources) {
    const { files } = source.spec;
    if (files && !isBucketPath(files.path)) await listFiles(source, new LocalInput(files.path, baseDirectory));
  }
}
