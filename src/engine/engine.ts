import type { Json } from '../json.ts';
import type { Counts, Partition, Snapshot, Watermarks } from '../plan/progress.ts';
import { END_OF_TIME, NO_TIME } from '../time.ts';
import type { Chunk } from './codec.ts';
import { Dataflow, type DataflowSetup } from './dataflow.ts';
import type { SourceFeed } from './sources/source-feed.ts';
import type { SourceSummary } from './sources/source-watermark.ts';

/** What engines send each other. Between two workers, messages stay in order. */
export type PeerMessage =
  | { type: 'records'; stage: number; side: number }
  /** By the position of each stage and source. */
  | { type: 'progress'; watermarks: number[]; sources: SourceSummary[] }
  /** Comes before a new partition's rows, whose order may depend on its name. */
  | { type: 'partitions'; partitions: Pick<Partition, 'id' | 'source' | 'name'>[] }
  /** Nothing more will come for the next stage until the checkpoint is taken. */
  | { type: 'barrier' };

export interface EngineSetup extends Omit<DataflowSetup, 'sendRecords'> {
  /** The payload is valid only during the call. */
  toPeer(worker: number, message: PeerMessage, payload?: Uint8Array): void;
  /** A chunk has been processed. */
  consumed(partition: number, watermark: number): void;
  snapshot(snapshot: Snapshot): void;
}

/**
 * One worker's share of a job for one attempt. It is synchronous, and has no I/O or clock of its own.
 *
 * At a barrier it sets source input aside and goes through the stages in order: it flushes the stage's sender, tells
 * every peer, and waits until every peer has said the same. After the last stage nothing is in flight, so the state
 * and the partitions' cursors of all workers form one consistent cut.
 */
export class Engine {
  private readonly setup: EngineSetup;
  private readonly flow: Dataflow;
  private readonly peers: number[];
  private readonly feedOf = new Map<string, SourceFeed>();
  /** The barriers received from each peer for the coming checkpoint. */
  private readonly barriersFrom = new Map<number, number>();
  private aligning: { barriersSent: number; pause: boolean } | undefined;
  private paused = false;
  /** Input from after the barrier. Flow control bounds it. */
  private setAside: (() => void)[] = [];
  private lastProgress = '';
  /** For each of `watermarks()`, as of the last flush: the value at which it closes a window. */
  private nextCloses: number[] = [];

  constructor(setup: EngineSetup) {
    this.setup = setup;
    this.peers = setup.share.workers.filter((worker) => worker !== setup.share.self);
    this.flow = new Dataflow({
      ...setup,
      sendRecords: (worker, stage, side, bytes) => setup.toPeer(worker, { type: 'records', stage, side }, bytes),
    });
    for (const feed of this.flow.feeds) this.feedOf.set(feed.plan.name, feed);
    for (const stage of this.flow.stages) stage.advanceOutputs();
    this.advanceSources();
  }

  /** False from a barrier until its snapshot, and for good after one that pauses. */
  get running(): boolean {
    return !this.aligning && !this.paused;
  }

  get ended(): boolean {
    return this.flow.feeds.every((feed) => feed.watermark.promised >= END_OF_TIME);
  }

  get counts(): Counts {
    return Object.fromEntries([...this.flow.counts].map(([name, counts]) => [name, { ...counts }]));
  }

  /** By the position of each source. */
  get sources(): { watermark: number; slowest: number; share: number }[] {
    return this.flow.feeds.map(({ watermark }) => ({
      watermark: watermark.promised,
      slowest: watermark.slowest,
      share: watermark.share,
    }));
  }

  read(partition: number, chunk: Chunk, position: Json): void {
    if (!this.running) {
      const copy = { ...chunk, bytes: new Uint8Array(chunk.bytes) };
      this.setAside.push(() => this.read(partition, copy, position));
      return;
    }
    this.changeSource(partition, (feed) => {
      this.setup.consumed(partition, feed.read(partition, chunk, position, this.setup.now()));
    });
  }

  mark(partition: number, state: 'idle' | 'finished'): void {
    if (this.running) this.changeSource(partition, (feed) => feed.mark(partition, state));
    else this.setAside.push(() => this.mark(partition, state));
  }

  addPartitions(partitions: Partition[]): void {
    if (!this.running) {
      this.setAside.push(() => this.addPartitions(partitions));
      return;
    }
    this.broadcast({
      type: 'partitions',
      partitions: partitions.map(({ id, source, name }) => ({ id, source, name })),
    });
    for (const partition of partitions) {
      this.flow.partitions.set(partition.id, partition);
      this.feedOf.get(partition.source)?.add(partition);
    }
    for (const feed of this.flow.feeds) feed.refreshSummary();
  }

  receive(worker: number, message: PeerMessage, payload: Uint8Array): void {
    const { stages, feeds, partitions } = this.flow;
    const barriers = this.barriersFrom.get(worker) ?? 0;
    if (this.paused || (barriers > 0 && barriers === stages.length)) {
      const copy = new Uint8Array(payload);
      this.setAside.push(() => this.receive(worker, message, copy));
    } else if (message.type === 'records') {
      stages[message.stage].receive(payload, message.side);
    } else if (message.type === 'progress') {
      // First, since a stage that the watermark ends may ask where its sources ended.
      for (const [index, feed] of feeds.entries()) feed.watermark.summaries.set(worker, message.sources[index]);
      for (const [index, stage] of stages.entries()) stage.receiveWatermark(worker, message.watermarks[index]);
      if (this.running) this.advanceSources();
    } else if (message.type === 'partitions') {
      for (const partition of message.partitions) partitions.set(partition.id, partition);
    } else {
      this.barriersFrom.set(worker, barriers + 1);
      this.align();
    }
  }

  /** With `pause`, the engine does nothing after the snapshot, so that its state stays that of the checkpoint. */
  barrier(pause: boolean): void {
    this.aligning = { barriersSent: 0, pause };
    this.align();
  }

  /** Lets the clock take effect. */
  tick(): void {
    if (!this.running) return;
    this.advanceSources();
    for (const stage of this.flow.stages) stage.tick();
  }

  /** Sends what has been held back for the sake of larger messages. */
  flush(): void {
    if (!this.running) return;
    for (const stage of this.flow.stages) stage.sender.flush?.(false);
    this.sendProgress();
    this.nextCloses = this.watermarks().map((watermark) => this.nextClose(watermark));
  }

  /** Whether a window's result may be waiting for the next flush. */
  get isFlushDue(): boolean {
    return this.running && this.watermarks().some((watermark, index) => watermark >= this.nextCloses[index]);
  }

  private watermarks(): number[] {
    const all = this.flow.stages.map((stage) => stage.watermark);
    for (const { watermark } of this.flow.feeds) all.push(watermark.own.least, watermark.promised);
    return all;
  }

  private nextClose(watermark: number): number {
    let least = Number.POSITIVE_INFINITY;
    if (watermark <= NO_TIME || watermark >= END_OF_TIME) return least;
    for (const { sender } of this.flow.stages) least = Math.min(least, sender.nextClose?.(watermark) ?? least);
    return least;
  }

  private changeSource(partition: number, change: (feed: SourceFeed) => void): void {
    const feed = this.feedOf.get(this.flow.partitions.get(partition)?.source as string) as SourceFeed;
    change(feed);
    feed.refreshSummary();
    feed.advance(this.setup.now());
  }

  private advanceSources(): void {
    for (const feed of this.flow.feeds) feed.advance(this.setup.now());
  }

  private align(): void {
    const { aligning } = this;
    if (!aligning) return;
    while (this.peers.every((peer) => (this.barriersFrom.get(peer) ?? 0) >= aligning.barriersSent)) {
      this.flow.stages[aligning.barriersSent - 1]?.settle();
      const stage = this.flow.stages[aligning.barriersSent];
      if (!stage) {
        this.finishBarrier(aligning.pause);
        return;
      }
      stage.sender.flush?.(true);
      this.sendProgress();
      this.broadcast({ type: 'barrier' });
      aligning.barriersSent++;
    }
  }

  private finishBarrier(pause: boolean): void {
    const { feeds, stages } = this.flow;
    const watermarks: Watermarks = Object.fromEntries([
      ...feeds.map((feed) => [feed.plan.name, feed.watermark.promised]),
      ...stages.map((stage) => [stage.name, stage.watermark]),
    ]);
    this.setup.snapshot({
      cursors: feeds.flatMap((feed) => feed.cursors()),
      watermarks,
      counts: this.counts,
      firstNeededBlock: this.setup.state.checkpoint(),
      ended: this.ended,
    });
    this.aligning = undefined;
    this.paused = pause;
    this.barriersFrom.clear();
    const waiting = this.setAside;
    this.setAside = [];
    for (const resume of waiting) resume();
  }

  private sendProgress(): void {
    if (this.peers.length === 0) return;
    const { self } = this.setup.share;
    const progress: PeerMessage = {
      type: 'progress',
      watermarks: this.flow.stages.map((stage) => stage.sent),
      sources: this.flow.feeds.map((feed) => feed.watermark.summaries.get(self) as SourceSummary),
    };
    const text = JSON.stringify(progress);
    if (text !== this.lastProgress) this.broadcast(progress);
    this.lastProgress = text;
  }

  private broadcast(message: PeerMessage): void {
    for (const peer of this.peers) this.setup.toPeer(peer, message);
  }
}
