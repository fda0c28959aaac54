import { messageOf, WeirError } from '../errors.ts';
import { KubeClient } from '../operator/kube/client.ts';
import { type JobObject, keyOf, STREAM_JOB } from '../operator/kube/objects.ts';
import { type JobView, viewOf } from '../ui/view.ts';

/** From the StreamJob's status alone, so that whoever may read the job can ask. */
export async function clusterView(name: string, namespace: string | undefined): Promise<JobView> {
  const client = await KubeClient.fromEnvironment();
  const wanted = { name, namespace: namespace ?? client.defaultNamespace };
  const job = await client.get<JobObject>(STREAM_JOB, wanted).catch((error) => {
    throw new WeirError('needs-person', `cannot read the StreamJob ${keyOf(wanted)}: ${messageOf(error)}`);
  });
  if (!job) throw new WeirError('needs-person', `there is no StreamJob ${keyOf(wanted)}; -n names another namespace`);
  const { status, metadata } = job;
  const bare = viewOf({
    name: keyOf(wanted),
    phase: status?.phase ?? 'Pending',
    problem: status ? undefined : 'no operator has looked at it; is one installed for this namespace?',
    nowMs: Date.now(),
  });
  if (!status) return bare;
  const { answers = bare.answers, steps = [], watermark, lastCheckpoint: last, sources = [], warnings = [] } = status;
  const isBehind = status.observedGeneration !== metadata.generation;
  return {
    ...bare,
    asOf: undefined,
    answers,
    steps,
    watermark,
    partitionCount: sources.reduce((sum, { partitions }) => sum + partitions, 0),
    checkpoints: last ? [{ id: last.id, committedAtMs: Date.parse(last.time), totalBytes: last.bytes }] : [],
    warnings: [...warnings, ...(isBehind ? ['the operator has not yet seen the latest edit'] : [])],
  };
}
