import type { KafkaSourceSpec } from '../../api/kafka.ts';
import { WeirError } from '../../errors.ts';
import type { SourcePlan } from '../../plan/plan.ts';
import type { ConnectorContext, PartitionInfo, Source } from '../connector.ts';
import { offsetCommitV7 } from './client.ts';
import { Cluster, EARLIEST, LATEST } from './cluster.ts';
import { explain, isRetriable } from './errors.ts';
import { Fetcher } from './fetcher.ts';
import { KafkaPartitionReader, type TopicReading } from './partition-reader.ts';

/** Where each partition ended when the job first ran. It is kept in the checkpoint store. */
interface FirstEnds {
  version: number;
  ends: number[];
}

const METADATA_AGE_MS = 5000;
/** Long enough for a healthy broker, so that a job's last offsets get there. After that the commit goes on behind. */
const COMMIT_WAIT_MS = 2000;
const NO_GENERATION = -1;

export async function openKafkaSource(
  plan: SourcePlan,
  spec: KafkaSourceSpec,
  context: ConnectorContext,
): Promise<Source> {
  const { topic, start, stopAt, schemaRegistry } = spec;
  const cluster = new Cluster(spec, context);
  const group = spec.group ?? `weir-${context.job.name}-${plan.name}`;
  const partitionOf = (name: string): number => Number(name.slice(topic.length + 1));
  let ends: Promise<number[]> | undefined;
  const firstEnds = (): Promise<number[]> => {
    ends ??= loadFirstEnds(cluster, topic, `sources/${plan.name}/${topic}.json`, context).catch((error) => {
      ends = undefined;
      throw error;
    });
    return ends;
  };

  const reading: TopicReading = {
    topic,
    cluster,
    fetcher: new Fetcher(cluster, topic, context),
    log: context.log,
    skipLostOffsets: spec.skipLostOffsets,
    convert: schemaRegistry && (await import('./avro-messages.ts')).avroConverter(schemaRegistry, context),
    async bounds(partition, position) {
      const stop = stopAt ? ((await firstEnds())[partition] ?? 0) : Number.POSITIVE_INFINITY;
      // A partition that is added later holds only what came after the start, and is read whole.
      let offset = position ?? (start === 'latest' ? (await firstEnds())[partition] : undefined);
      if (offset === undefined && start !== 'earliest' && start !== 'latest') {
        // The end comes first, so that a record which arrives between the two requests is not passed over.
        const end = await cluster.offset(topic, partition, LATEST);
        const atTime = await cluster.offset(topic, partition, Math.max(0, Date.parse(start)));
        offset = atTime < 0 ? end : atTime;
      }
      return {
        start: offset ?? (await cluster.offset(topic, partition, EARLIEST)),
        stop,
        isOldest: offset === undefined,
      };
    },
  };

  let listed: { atMs: number; partitions: PartitionInfo[] } | undefined;
  let committing = false;
  return {
    async list() {
      if (listed && context.clock.now() - listed.atMs < METADATA_AGE_MS) return listed.partitions;
      let count = listed?.partitions.length ?? 0;
      try {
        if (!stopAt) count = (await cluster.topic(topic, { fresh: true })).leaders.length;
      } catch (error) {
        // Once the job runs, an outage is the fetcher's to report.
        if (!listed || !isRetriable(error)) throw explain(error, `describe the topic ${topic}`);
      }
      if (stopAt) count = (await firstEnds()).length;
      else if (start === 'latest') await firstEnds();
      const partitions = Array.from({ length: count }, (_, partition) => ({ name: `${topic}-${partition}` }));
      listed = { atMs: context.clock.now(), partitions };
      return partitions;
    },
    open: (name, position, wake) =>
      new KafkaPartitionReader(reading, partitionOf(name), position as number | undefined, wake),
    /** Only lag tools read the group's offsets, so a failure is no more than a warning. */
    async committed(positions) {
      const partitions = positions
        .filter(({ name, position }) => position !== undefined && name === `${topic}-${partitionOf(name)}`)
        .map(({ name, position }) => ({
          partitionIndex: partitionOf(name),
          committedOffset: BigInt(position as number),
          committedLeaderEpoch: -1,
        }));
      if (partitions.length === 0 || committing) return;
      committing = true;
      const commit = cluster
        .retrying(`commit offsets to the group ${group}`, async () =>
          cluster.call(await cluster.coordinator('group', group), offsetCommitV7.api, [
            group,
            NO_GENERATION,
            '',
            null,
            [{ name: topic, partitions }],
          ]),
        )
        .catch((error) => cluster.closed.aborted || context.log.warn({ group }, error.message))
        .finally(() => {
          committing = false;
        });
      await withinMs(context, COMMIT_WAIT_MS, commit);
    },
    close: async () => cluster.close(),
  };
}

function withinMs({ clock }: ConnectorContext, waitMs: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const cancel = clock.after(waitMs, resolve);
    work.finally(cancel).finally(resolve);
  });
}

/** Written once for the job, so that "latest" means the same to every worker and after every crash. */
async function loadFirstEnds(
  cluster: Cluster,
  topic: string,
  key: string,
  { store }: ConnectorContext,
): Promise<number[]> {
  let stored = await store.get(key);
  if (!stored) {
    const { leaders } = await cluster
      .topic(topic, { fresh: true })
      .catch((error) => Promise.reject(explain(error, `describe the topic ${topic}`)));
    const ends = await Promise.all(leaders.map((_, partition) => cluster.offset(topic, partition, LATEST)));
    if (await store.create(key, Buffer.from(JSON.stringify({ version: 1, ends } satisfies FirstEnds)))) return ends;
    stored = await store.get(key);
  }
  try {
    const { version, ends }: FirstEnds = JSON.parse(new TextDecoder().decode(stored));
    if (version === 1) return ends;
  } catch {
    // Reported below.
  }
  throw new WeirError('needs-person', `${key} in the checkpoint store is damaged, or was written by a newer Weir`);
}
