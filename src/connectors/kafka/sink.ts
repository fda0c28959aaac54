import { durationMs } from '../../api/duration.ts';
import type { KafkaSinkSpec } from '../../api/kafka.ts';
import { sleep } from '../../clock.ts';
import { BatchBuilder } from '../../formats/kafka/batch-builder.ts';
import { MESSAGE_HEAD_BYTES } from '../../formats/kafka/encoder.ts';
import { ABSENT } from '../../formats/kafka/records.ts';
import type { Json } from '../../json.ts';
import type { SinkPlan } from '../../plan/plan.ts';
import type { ConnectorContext, Sink, StagedUnit, UnitId, UnitWriter } from '../connector.ts';
import { type Marker, markerOf, partsOf, readPart, stagingWriter, unitsAfter } from '../staging.ts';
import { Cluster } from './cluster.ts';
import { errorIds, TRANSACTION_LOST } from './errors.ts';
import { encodeMarker, MARKER_PARTITION, prepareMarkerTopic, readMarker } from './markers.ts';
import { partitionForKey } from './partitioner.ts';
import { TransactionalProducer } from './producer.ts';
import { SchemaRegistry, WIRE_PREFIX_BYTES } from './schema-registry.ts';

/** Half of what a topic takes by default. For a topic that takes less, it is lowered until it fits. */
const BATCH_BYTES = 512 * 1024;
const MOST_LOST_TRANSACTIONS = 5;
const LOST_PAUSE_MS = 250;

/** Stages messages in the checkpoint store, and publishes each checkpoint's in one transaction with its marker. */
export class KafkaSink implements Sink {
  private readonly plan: SinkPlan;
  private readonly spec: KafkaSinkSpec;
  private readonly context: ConnectorContext;
  private readonly cluster: Cluster;
  private readonly transactionalId: string;
  private schemaId: number | undefined;
  /** While the producer is not fenced, nobody else can have moved the marker. */
  private session: { producer: TransactionalProducer; marker: Marker | undefined; attempt: number } | undefined;
  private batchBytes = BATCH_BYTES;
  private largestBatchRows = 0;
  /** Where messages without a key go for now. */
  private turn = 0;

  constructor(plan: SinkPlan, spec: KafkaSinkSpec, context: ConnectorContext) {
    this.plan = plan;
    this.spec = spec;
    this.context = context;
    this.cluster = new Cluster(spec, context);
    this.transactionalId = `weir-${context.job.uid}-${plan.name}`;
  }

  begin(id: UnitId): UnitWriter {
    const writer = stagingWriter(this.context.store, id, this.plan.name);
    return {
      ...writer,
      // The schema goes with the unit, which a later plan with other columns may be the one to publish.
      stage: async () => {
        const staged = await writer.stage();
        return staged && { ...(staged as Record<string, Json>), schemaId: await this.registerSchema() };
      },
    };
  }

  async publish(units: StagedUnit[], attempt: number): Promise<void> {
    for (let lost = 0; units.length > 0; ) {
      try {
        return await this.tryPublish(units, attempt);
      } catch (error) {
        await this.session?.producer.abort().catch(() => {});
        this.session = undefined;
        const ids = errorIds(error);
        if (ids.includes('MESSAGE_TOO_LARGE') && this.largestBatchRows > 1) {
          this.batchBytes /= 4;
          continue;
        }
        if (!ids.some((id) => TRANSACTION_LOST.includes(id)) || ++lost > MOST_LOST_TRANSACTIONS) throw error;
        // Two workers that publish at once fence each other, until one gives the other time to finish.
        await sleep(this.context.clock, Math.random() * LOST_PAUSE_MS * 2 ** lost, this.cluster.closed);
      }
    }
  }

  async close(): Promise<void> {
    this.cluster.close();
  }

  private async registerSchema(): Promise<number | undefined> {
    const { schemaRegistry, topic } = this.spec;
    if (!schemaRegistry) return undefined;
    const { avroSchema } = await import('../../formats/avro/writer.ts');
    this.schemaId ??= await new SchemaRegistry(schemaRegistry, this.context).register(
      `${topic}-value`,
      avroSchema(this.plan.input),
    );
    return this.schemaId;
  }

  private async tryPublish(all: StagedUnit[], attempt: number): Promise<void> {
    const { cluster, transactionalId, spec } = this;
    if (this.session?.attempt !== attempt) {
      await prepareMarkerTopic(cluster, spec.markerTopic);
      const producer = await TransactionalProducer.start(
        cluster,
        transactionalId,
        durationMs(spec.transactionTimeout, this.plan.path),
      );
      this.session = { producer, attempt, marker: await readMarker(cluster, spec.markerTopic, transactionalId) };
    }
    const { session } = this;
    const units = unitsAfter(all, session.marker);
    if (units.length === 0) return;

    const { leaders } = await cluster.retrying(`describe the topic ${spec.topic}`, () =>
      cluster.topic(spec.topic, { fresh: true, create: true }),
    );
    const builders = leaders.map(() => new BatchBuilder());
    for (const unit of units) {
      const { schemaId } = unit.staged as { schemaId?: number };
      const prefix = Buffer.alloc(schemaId === undefined ? 0 : WIRE_PREFIX_BYTES);
      if (schemaId !== undefined) prefix.writeInt32BE(schemaId, 1);
      for (const part of partsOf(unit)) {
        const messages = await readPart(this.context.store, part);
        for (let at = 0; at < messages.length; ) {
          at = this.fill(builders, messages, at, prefix);
          await this.send(session.producer, builders);
        }
      }
    }
    const marker = markerOf(units);
    const [key, value, builder] = [Buffer.from(transactionalId), encodeMarker(marker), new BatchBuilder()];
    builder.add(0, 0, key, 0, key.length, value, 0, value.length);
    await session.producer.send(
      spec.markerTopic,
      [[MARKER_PARTITION, builder.take(0, this.context.clock.now())]],
      'none',
    );
    await session.producer.commit();
    session.marker = marker;
  }

  /** Deals messages to their partitions until one's batch is full. Returns where it stopped. */
  private fill(builders: BatchBuilder[], messages: Buffer, start: number, prefix: Buffer): number {
    // The changes of a row without a key stay in order only within one partition.
    const keyless = this.plan.input.updating ? 0 : this.turn++ % builders.length;
    let at = start;
    while (at < messages.length) {
      const [keyLength, valueLength] = [messages.readInt32BE(at), messages.readInt32BE(at + 4)];
      const keyStart = at + MESSAGE_HEAD_BYTES;
      const keyEnd = keyStart + Math.max(0, keyLength);
      const end = keyEnd + Math.max(0, valueLength);
      const builder = builders[keyLength < 0 ? keyless : partitionForKey(messages, keyStart, keyEnd, builders.length)];
      if (builder.count > 0 && builder.size + end - at > this.batchBytes) break;
      builder.add(
        builder.count,
        0,
        messages,
        keyLength < 0 ? ABSENT : keyStart,
        keyEnd,
        messages,
        valueLength < 0 ? ABSENT : keyEnd,
        end,
        prefix,
      );
      at = end;
    }
    return at;
  }

  private async send(producer: TransactionalProducer, builders: BatchBuilder[]): Promise<void> {
    const nowMs = this.context.clock.now();
    this.largestBatchRows = builders.reduce((most, { count }) => Math.max(most, count), 0);
    const batches = builders.flatMap((builder, partition): [number, Buffer][] =>
      builder.count > 0 ? [[partition, builder.take(0, nowMs)]] : [],
    );
    await producer.send(this.spec.topic, batches, this.spec.compression);
  }
}
