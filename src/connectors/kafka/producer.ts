import { BATCH } from '../../formats/kafka/records.ts';
import { type Codec, type Producer, sealBatch } from './batches.ts';
import { addPartitionsToTxnV1, endTxnV1, initProducerIdV1 } from './client.ts';
import type { Address, Cluster } from './cluster.ts';
import { produceApi } from './requests.ts';

/** One epoch of a transactional id. After any error it is thrown away, and the next one aborts what it left open. */
export class TransactionalProducer {
  private readonly cluster: Cluster;
  private readonly id: string;
  private readonly producer: Producer;
  /** By topic and partition. */
  private readonly sequences = new Map<string, number>();
  private readonly inTransaction = new Set<string>();

  private constructor(cluster: Cluster, id: string, producer: Producer) {
    this.cluster = cluster;
    this.id = id;
    this.producer = producer;
  }

  /** Fences every earlier producer with this id, and waits until its transaction is committed or aborted. */
  static async start(cluster: Cluster, id: string, timeoutMs: number): Promise<TransactionalProducer> {
    const { producerId, producerEpoch } = await cluster.retrying(`start the producer ${id}`, async () =>
      cluster.call(await cluster.coordinator('transaction', id), initProducerIdV1.api, [id, timeoutMs]),
    );
    return new TransactionalProducer(cluster, id, { producerId, producerEpoch });
  }

  /** Sends at most one batch per partition. Sequence numbers make a repeated request harmless. */
  async send(topic: string, batches: [partition: number, batch: Buffer][], codec: Codec): Promise<void> {
    const { cluster, id } = this;
    await this.include(
      topic,
      batches.map(([partition]) => partition),
    );
    const unsent = new Map<number, Buffer>();
    for (const [partition, batch] of batches) {
      const sequence = this.sequences.get(`${topic} ${partition}`) ?? 0;
      this.sequences.set(`${topic} ${partition}`, (sequence + batch.readInt32BE(BATCH.count)) % 2 ** 31);
      unsent.set(partition, await sealBatch(batch, codec, this.producer, sequence));
    }
    await cluster.retrying(`write to ${topic}`, async () => {
      const byLeader = new Map<Address, [number, Buffer][]>();
      for (const entry of unsent) {
        const leader = await cluster.leader(topic, entry[0]);
        byLeader.set(leader, [...(byLeader.get(leader) ?? []), entry]);
      }
      const sending = [...byLeader].map(async ([leader, led]) => {
        await cluster.call(leader, produceApi, [id, topic, led]);
        for (const [partition] of led) unsent.delete(partition);
      });
      for (const result of await Promise.allSettled(sending)) if (result.status === 'rejected') throw result.reason;
    });
  }

  async commit(): Promise<void> {
    const { cluster, id, producer } = this;
    await cluster.retrying(`commit the transaction of ${id}`, async () =>
      cluster.call(await cluster.coordinator('transaction', id), endTxnV1.api, [
        id,
        producer.producerId,
        producer.producerEpoch,
        true,
      ]),
    );
    this.inTransaction.clear();
  }

  /** One try, so that readers need not wait for the timeout. */
  async abort(): Promise<void> {
    const { cluster, id, producer } = this;
    if (this.inTransaction.size === 0) return;
    await cluster.call(await cluster.coordinator('transaction', id), endTxnV1.api, [
      id,
      producer.producerId,
      producer.producerEpoch,
      false,
    ]);
  }

  private async include(topic: string, wanted: number[]): Promise<void> {
    const { cluster, id } = this;
    const partitions = wanted.filter((partition) => !this.inTransaction.has(`${topic} ${partition}`));
    if (partitions.length === 0) return;
    const transaction = {
      transactionalId: id,
      ...this.producer,
      verifyOnly: false,
      topics: [{ name: topic, partitions }],
    };
    await cluster.retrying(`add ${topic} to the transaction of ${id}`, async () =>
      cluster.call(await cluster.coordinator('transaction', id), addPartitionsToTxnV1.api, [[transaction]]),
    );
    for (const partition of partitions) this.inTransaction.add(`${topic} ${partition}`);
  }
}
