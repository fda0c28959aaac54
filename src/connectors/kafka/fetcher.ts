import { sleep } from '../../clock.ts';
import type { WeirError } from '../../errors.ts';
import type { ConnectorContext } from '../connector.ts';
import { committedBatches, type RawBatch, splitBatches } from './batches.ts';
import { ProtocolError, recycleResponse } from './client.ts';
import { type Address, type Cluster, READ_COMMITTED } from './cluster.ts';
import { explain, isRetriable } from './errors.ts';
import { HeldResponses } from './held-responses.ts';
import { type Fetched, fetchApi } from './requests.ts';

/** One partition's records on their way from the broker to its reader. */
export class Feed {
  readonly partition: number;
  readonly wake: () => void;
  /** Committed batches that have not been read, still compressed. */
  readonly batches: RawBatch[] = [];
  bufferedBytes = 0;
  /** The offset after what has been fetched. */
  fetchOffset: number;
  /** Fetching ends here. */
  readonly stopOffset: number;
  /** The end of the partition, unless the last fetch failed. */
  highWatermark: number | undefined;
  /** Set when the broker does not have `fetchOffset`. */
  outOfRange = false;
  failure: WeirError | undefined;
  failingSinceMs: number | undefined;
  inFlight = false;

  constructor(partition: number, offset: number, stopOffset: number, wake: () => void) {
    this.partition = partition;
    this.fetchOffset = offset;
    this.stopOffset = stopOffset;
    this.wake = wake;
  }
}

const OFFSET_OUT_OF_RANGE = 1;
const MOST_BUFFERED_BYTES = 32 * 1024 * 1024;
const PARTITION_BYTES = { least: 65_536, most: 3.5 * 1024 * 1024 };
const RESPONSE_BYTES = 8 * 1024 * 1024;
const LONG_WAIT_MS = 500;
/** While a partition is left out of a fetch because its buffer is full, it must not wait long for the next. */
const SHORT_WAIT_MS = 10;
const PAUSE_MS = 500;
/** An outage shorter than this only delays the job. A longer one is reported. */
const PATIENCE_MS = 60_000;

/** Keeps the feeds of one topic filled, with one fetch in flight per broker. */
export class Fetcher {
  private readonly cluster: Cluster;
  private readonly topic: string;
  private readonly context: ConnectorContext;
  /** Those served longest ago come first, since only a fetch's first partition may exceed its limit. */
  private readonly feeds = new Set<Feed>();
  private readonly busy = new Set<Address>();
  private scheduled = false;
  private readonly responses = new HeldResponses();

  constructor(cluster: Cluster, topic: string, context: ConnectorContext) {
    this.cluster = cluster;
    this.topic = topic;
    this.context = context;
  }

  add(feed: Feed): void {
    this.feeds.add(feed);
    this.refill();
  }

  remove(feed: Feed): void {
    this.feeds.delete(feed);
  }

  /** Starts whichever fetches are due. */
  refill(): void {
    if (this.scheduled || this.cluster.closed.aborted) return;
    this.scheduled = true;
    setImmediate(() => void this.dispatch());
  }

  private async dispatch(): Promise<void> {
    let leaders: (Address | undefined)[] = [];
    let problem: unknown = new Error('a partition has no leader');
    try {
      ({ leaders } = await this.cluster.topic(this.topic));
    } catch (error) {
      problem = error;
    }
    const share = Math.floor(MOST_BUFFERED_BYTES / 2 / this.feeds.size);
    const limit = Math.min(PARTITION_BYTES.most, Math.max(PARTITION_BYTES.least, share));
    const unfinished = [...this.feeds].filter(
      (feed) => feed.fetchOffset < feed.stopOffset && !feed.failure && !feed.outOfRange,
    );
    const idleLeaders = new Set(unfinished.map(({ partition }) => leaders[partition]));
    for (const leader of idleLeaders) {
      if (leader === undefined || this.busy.has(leader)) continue;
      const led = unfinished.filter(({ partition }) => leaders[partition] === leader);
      const hungry = led.filter(({ bufferedBytes, inFlight }) => bufferedBytes < limit && !inFlight);
      if (hungry.length > 0)
        void this.fetch(leader, hungry, limit, hungry.length < led.length ? SHORT_WAIT_MS : LONG_WAIT_MS);
    }
    const leaderless = unfinished.filter(({ partition }) => leaders[partition] === undefined);
    this.scheduled = false;
    if (leaderless.length > 0 && !this.busy.has('')) void this.occupying('', leaderless, () => Promise.reject(problem));
  }

  private fetch(leader: Address, feeds: Feed[], maxBytes: number, maxWaitMs: number): Promise<void> {
    return this.occupying(leader, feeds, async () => {
      const partitions = feeds.map(({ partition, fetchOffset }) => ({ partition, offset: fetchOffset, maxBytes }));
      const request = { topic: this.topic, isolation: READ_COMMITTED, maxWaitMs, maxBytes: RESPONSE_BYTES, partitions };
      for (const buffer of this.responses.release([...this.feeds].flatMap((feed) => feed.batches)))
        recycleResponse(buffer);
      const results = new Map(
        (await this.cluster.call(leader, fetchApi, [request], 'fetch')).map((result) => [result.partition, result]),
      );
      let failed = false;
      for (const feed of feeds) {
        try {
          this.receive(feed, results.get(feed.partition));
        } catch (error) {
          failed = true;
          this.noteFailure(feed, error);
        }
      }
      return failed;
    });
  }

  /** `work` says whether some feed failed. */
  private async occupying(leader: Address, feeds: Feed[], work: () => Promise<boolean>): Promise<void> {
    this.busy.add(leader);
    for (const feed of feeds) feed.inFlight = true;
    const failed = await work().catch((error) => {
      for (const feed of feeds) this.noteFailure(feed, error);
      return true;
    });
    if (failed) {
      await sleep(this.context.clock, PAUSE_MS, this.cluster.closed);
      this.cluster.forget();
    }
    for (const feed of feeds) feed.inFlight = false;
    this.busy.delete(leader);
    this.refill();
  }

  private receive(feed: Feed, fetched: Fetched | undefined): void {
    if (!fetched) throw new Error('the broker left a partition out of its answer');
    if (fetched.errorCode === OFFSET_OUT_OF_RANGE) {
      feed.outOfRange = true;
      feed.wake();
      return;
    }
    if (fetched.errorCode !== 0) throw new ProtocolError(fetched.errorCode);
    this.responses.add(fetched.records);
    const batches = splitBatches(fetched.records);
    const news = batches.length > 0 || feed.highWatermark === undefined;
    for (const batch of committedBatches(batches, fetched.aborted)) {
      if (batch.nextOffset <= feed.fetchOffset) continue;
      feed.batches.push(batch);
      feed.bufferedBytes += batch.bytes.length;
    }
    feed.fetchOffset = Math.max(feed.fetchOffset, batches.at(-1)?.nextOffset ?? 0);
    feed.highWatermark = fetched.highWatermark;
    feed.failingSinceMs = undefined;
    if (batches.length > 0 && this.feeds.delete(feed)) this.feeds.add(feed);
    if (news) feed.wake();
  }

  private noteFailure(feed: Feed, error: unknown): void {
    if (this.cluster.closed.aborted) return;
    const { clock, log } = this.context;
    const explained = explain(error, `fetch from ${this.topic}`);
    if (feed.failingSinceMs === undefined && feed === this.feeds.values().next().value) log.warn({}, explained.message);
    feed.highWatermark = undefined;
    feed.failingSinceMs ??= clock.now();
    if (isRetriable(error) && clock.now() - feed.failingSinceMs < PATIENCE_MS) return;
    feed.failure = explained;
    feed.wake();
  }
}
