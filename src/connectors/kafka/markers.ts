import { WeirError } from '../../errors.ts';
import { CONTROL, RecordIndex } from '../../formats/kafka/records.ts';
import type { Marker } from '../staging.ts';
import { decompressed, outcomeOf, producerOf, splitBatches } from './batches.ts';
import { ConfigResourceTypes, createTopicsV4, describeConfigsV2, ProtocolError } from './client.ts';
import { type Cluster, EARLIEST, LATEST, READ_UNCOMMITTED } from './cluster.ts';
import { errorIds } from './errors.ts';
import { fetchApi } from './requests.ts';

export const MARKER_PARTITION = 0;
const FETCH_BYTES = 4 * 1024 * 1024;
const CREATE_TIMEOUT_MS = 20_000;
/** Short segments let compaction keep the topic, which is read whole at each start, small. */
const CONFIGS = Object.entries({
  'cleanup.policy': 'compact',
  'segment.ms': '3600000',
  'segment.bytes': '16777216',
}).map(([name, value]) => ({ name, value }));

/** Makes the topic unless it exists, and refuses one from which markers could expire. */
export async function prepareMarkerTopic(cluster: Cluster, name: string): Promise<void> {
  await cluster.retrying(`create the topic ${name}`, async () => {
    const missing = await cluster.topic(name).then(
      () => false,
      (error) => errorIds(error).includes('UNKNOWN_TOPIC_OR_PARTITION') || Promise.reject(error),
    );
    if (!missing) return;
    const topic = { name, numPartitions: 1, replicationFactor: -1, assignments: [], configs: CONFIGS };
    await cluster
      .call(await cluster.controller(), createTopicsV4.api, [[topic], CREATE_TIMEOUT_MS, false])
      .catch((error) => {
        if (!errorIds(error).includes('TOPIC_ALREADY_EXISTS')) throw error;
      });
  });
  const policy = await cluster.retrying(`describe the topic ${name}`, async () => {
    const resource = {
      resourceType: ConfigResourceTypes.TOPIC,
      resourceName: name,
      configurationKeys: ['cleanup.policy'],
    };
    const leader = await cluster.leader(name, MARKER_PARTITION);
    return cluster.call(leader, describeConfigsV2.api, [[resource], false]).then(
      ({ results }) => results[0].configs[0]?.value,
      // Without the right to look, whoever made the topic is trusted.
      (error) => (errorIds(error).includes('TOPIC_AUTHORIZATION_FAILED') ? 'compact' : Promise.reject(error)),
    );
  });
  if (policy !== 'compact') {
    throw new WeirError(
      'needs-person',
      `the topic ${name} has cleanup.policy=${policy}, so its records could expire; set it to compact`,
    );
  }
}

export function encodeMarker(marker: Marker): Buffer {
  return Buffer.from(JSON.stringify({ version: 1, ...marker }));
}

export function decodeMarker(text: string): Marker {
  const { version, attempt, checkpoint } = JSON.parse(text);
  if (version !== 1)
    throw new WeirError('needs-person', `a commit marker has the unknown version ${version}; use a newer Weir`);
  return { attempt, checkpoint };
}

/**
 * The last committed marker with this key. Earlier writers of the key must have been fenced. It reads uncommitted
 * records and follows their outcome itself, so that another job's open transaction cannot make it wait.
 */
export async function readMarker(cluster: Cluster, topic: string, key: string): Promise<Marker | undefined> {
  const end = await cluster.offset(topic, MARKER_PARTITION, LATEST, READ_UNCOMMITTED);
  const records = new RecordIndex();
  const undecided = new Map<bigint, string>();
  let committed: string | undefined;
  for (let offset = await cluster.offset(topic, MARKER_PARTITION, EARLIEST); offset < end; ) {
    const batches = await cluster.retrying(`read the topic ${topic}`, async () => {
      const partitions = [{ partition: MARKER_PARTITION, offset, maxBytes: FETCH_BYTES }];
      const request = { topic, isolation: READ_UNCOMMITTED, maxWaitMs: 100, maxBytes: FETCH_BYTES, partitions };
      const [fetched] = await cluster.call(await cluster.leader(topic, MARKER_PARTITION), fetchApi, [request]);
      if (fetched.errorCode !== 0) throw new ProtocolError(fetched.errorCode);
      const whole = splitBatches(fetched.records);
      if (whole.length === 0) throw new Error(`it has no record at offset ${offset} yet`);
      return whole;
    });
    for (const batch of batches) {
      const producer = producerOf(batch);
      if (batch.attributes & CONTROL) {
        if (outcomeOf(batch) === 'commit') committed = undecided.get(producer) ?? committed;
        undecided.delete(producer);
      } else {
        const { bytes } = decompressed(batch);
        records.read(bytes, offset, Number.POSITIVE_INFINITY);
        for (let index = 0; index < records.count; index++) {
          if (
            records.starts[index] < 0 ||
            bytes.toString('utf8', records.keyStarts[index], records.keyEnds[index]) !== key
          )
            continue;
          undecided.set(producer, bytes.toString('utf8', records.starts[index], records.ends[index]));
        }
      }
      offset = batch.nextOffset;
    }
  }
  // A leader lags behind, or the broker has lost the outcome. To go on would commit aborted output along with its repeat.
  if (undecided.size > 0) {
    const fix = `if this lasts, it hangs: abort it with kafka-transactions.sh, first in the sink's topic and then in ${topic}`;
    throw new WeirError('retry', `the last transaction of ${key} is not yet decided in ${topic}; ${fix}`);
  }
  return committed === undefined ? undefined : decodeMarker(committed);
}
