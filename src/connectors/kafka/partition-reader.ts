import { copyBytes } from '../../copy.ts';
import type { Chunk } from '../../engine/codec.ts';
import { messageOf, remedyOf, WeirError } from '../../errors.ts';
import type { KafkaChunkContext } from '../../formats/kafka/decoder.ts';
import type { Logger } from '../../log.ts';
import type { PartitionReader, ReadLimits, ReadResult } from '../connector.ts';
import { decompressed } from './batches.ts';
import { type Cluster, EARLIEST, LATEST, READ_UNCOMMITTED } from './cluster.ts';
import { Feed, type Fetcher } from './fetcher.ts';

/** What the readers of one source share. */
export interface TopicReading {
  topic: string;
  cluster: Cluster;
  fetcher: Fetcher;
  log: Logger;
  skipLostOffsets: boolean;
  /** Where to start without a position, where to stop, and whether the start is just the oldest offset. */
  bounds(partition: number, position: number | undefined): Promise<{ start: number; stop: number; isOldest: boolean }>;
  /** Rewrites a chunk whose values the decoder cannot read as they are. */
  convert?(bytes: Buffer, context: KafkaChunkContext): Promise<Chunk>;
}

/** A position is the offset of the next record. Waiting for the broker happens behind `read`, never in it. */
export class KafkaPartitionReader implements PartitionReader {
  private readonly reading: TopicReading;
  private readonly partition: number;
  private readonly wake: () => void;
  private feed: Feed | undefined;
  private position: number | undefined;
  /** The last position that the worker was told. */
  private reported: number | undefined;
  private mayStartLater = false;
  private seeking = false;
  private failure: unknown;
  private closed = false;

  constructor(reading: TopicReading, partition: number, position: number | undefined, wake: () => void) {
    this.reading = reading;
    this.partition = partition;
    this.position = position;
    this.reported = position;
    this.wake = wake;
    this.seek(() => this.start());
  }

  async read(limits: ReadLimits): Promise<ReadResult> {
    try {
      return await this.next(limits);
    } catch (cause) {
      throw new WeirError(remedyOf(cause), `${this.reading.topic}-${this.partition}: ${messageOf(cause)}`, { cause });
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    if (this.feed) this.reading.fetcher.remove(this.feed);
  }

  private async next({ buffer, maxBytes, maxRows }: ReadLimits): Promise<ReadResult> {
    const { feed, position: from, reading } = this;
    if (this.failure) throw this.failure;
    if (!feed || from === undefined || this.seeking) return { kind: 'pending' };
    if (feed.batches.length === 0 && feed.failure) throw feed.failure;
    if (feed.batches.length === 0 && feed.outOfRange) {
      this.seek(() => this.recover(feed));
      return { kind: 'pending' };
    }

    const first = Math.max(from, feed.batches[0]?.firstOffset ?? from);
    const limit = Math.min(feed.stopOffset, first + maxRows);
    const { pieces, rows } = takeBatches(feed, first, limit, maxBytes);
    reading.fetcher.refill();
    // Past the last batch lie only control records and aborted ones, which count as read.
    const unread = feed.batches[0] ? Math.max(feed.batches[0].firstOffset, first + rows) : feed.fetchOffset;
    const to = Math.max(from, Math.min(unread, feed.stopOffset));
    this.position = to;
    const end = Math.min(feed.highWatermark ?? to, feed.stopOffset);
    if (to !== (this.reported ?? (rows > 0 ? undefined : to))) {
      this.reported = to;
      const context = { partition: this.partition, from, to };
      const bytes = joined(pieces, buffer);
      const chunk = reading.convert ? await reading.convert(bytes, context) : { bytes, context };
      return { kind: 'rows', chunk, position: to, rows, progress: { done: to, left: Math.max(0, end - to) } };
    }
    if (to >= feed.stopOffset) return { kind: 'finished' };
    // Records of an open transaction are unread too, so a partition that waits for one is not idle.
    return { kind: feed.highWatermark !== undefined && to >= feed.highWatermark ? 'caught-up' : 'pending' };
  }

  private seek(work: () => Promise<void>): void {
    this.seeking = true;
    work()
      .catch((error) => {
        this.failure = error;
      })
      .finally(() => {
        this.seeking = false;
        if (!this.closed) this.wake();
      });
  }

  private async start(): Promise<void> {
    const { start, stop, isOldest } = await this.reading.bounds(this.partition, this.position);
    this.position = start;
    this.mayStartLater = isOldest;
    this.feed = new Feed(this.partition, start, stop, this.wake);
    if (!this.closed) this.reading.fetcher.add(this.feed);
  }

  private async recover(feed: Feed): Promise<void> {
    const { cluster, topic, skipLostOffsets, log, fetcher } = this.reading;
    const wanted = feed.fetchOffset;
    const oldest = await cluster.offset(topic, this.partition, EARLIEST);
    const end = await cluster.offset(topic, this.partition, LATEST, READ_UNCOMMITTED);
    const loss =
      wanted < oldest
        ? `the offsets ${wanted} to ${oldest - 1} were deleted before they were read`
        : `the job is at offset ${wanted}, but the partition ends at ${end}: it was truncated, or the topic was made anew`;
    if (wanted < oldest || wanted > end) {
      if (!(this.mayStartLater && this.reported === undefined)) {
        if (!skipLostOffsets)
          throw new WeirError('needs-person', `${loss}; to go on from offset ${oldest}, set kafka.skipLostOffsets`);
        log.warn(
          { topic, partition: this.partition },
          `${topic}-${this.partition}: ${loss}; going on from offset ${oldest}`,
        );
      }
      feed.fetchOffset = oldest;
      this.position = oldest;
    }
    feed.outOfRange = false;
    fetcher.refill();
  }
}

/** Decompresses batches with offsets below `limit`. One that reaches past it stays in the feed for the next read. */
function takeBatches(feed: Feed, first: number, limit: number, maxBytes: number): { pieces: Buffer[]; rows: number } {
  const pieces: Buffer[] = [];
  let size = 0;
  let taken = 0;
  let reached = first;
  while (taken < feed.batches.length && Math.max(reached, feed.batches[taken].firstOffset) < limit) {
    const stored = feed.batches[taken];
    if (size > 0 && size + stored.bytes.length > maxBytes) break;
    const batch = decompressed(stored);
    pieces.push(batch.bytes);
    size += batch.bytes.length;
    reached = Math.min(limit, batch.nextOffset);
    feed.bufferedBytes -= stored.bytes.length;
    if (batch.nextOffset <= limit) taken++;
    else {
      feed.batches[taken] = batch;
      feed.bufferedBytes += batch.bytes.length;
    }
  }
  feed.batches.splice(0, taken);
  return { pieces, rows: reached - first };
}

/** In the lent buffer if they fit, from where the engine reads them without another copy. */
function joined(pieces: Buffer[], lent: Buffer | undefined): Buffer {
  const size = pieces.reduce((sum, piece) => sum + piece.length, 0);
  if (!lent || size > lent.length) return Buffer.concat(pieces);
  let at = 0;
  for (const piece of pieces) {
    copyBytes(piece, lent, at);
    at += piece.length;
  }
  return lent.subarray(0, size);
}
