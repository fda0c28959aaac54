import { type Clock, sleep } from '../clock.ts';
import { messageOf, remedyOf } from '../errors.ts';
import type { SourcePlan } from '../plan/plan.ts';
import type { Counts, Partition } from '../plan/progress.ts';
import type { Deployment, JobConfig, ListedPartition, PartitionStatus, WorkerReport } from '../protocol/messages.ts';
import type { RetryOptions } from '../retry.ts';
import type { Doorbell } from '../signal.ts';
import type { CheckpointStore } from '../storage/checkpoints/checkpoint-store.ts';
import type { Manifest } from '../storage/checkpoints/manifest.ts';
import { END_OF_TIME } from '../time.ts';
import { Committer } from './committer.ts';
import { Housekeeper } from './housekeeper.ts';
import type { CheckpointSummary } from './job.ts';
import type { KeyKeeper } from './key-keeper.ts';
import { Layout } from './layout.ts';
import type { PartitionMarks } from './partition-marks.ts';
import type { Recovery } from './recovery.ts';
import type { Request, Requests } from './requests.ts';
import type { WorkerHandle } from './worker-pool.ts';

const DISCOVERY_MS = 1000;
const LONGEST_LOAD_MS = 3_600_000;

export type AttemptEnd = 'completed' | 'stopped' | 'rescale';

export interface AttemptSetup {
  attempt: number;
  config: JobConfig;
  recovery: Recovery;
  workers: WorkerHandle[];
  store: CheckpointStore;
  /** Set for an encrypted job. It has given the workers their keys. */
  keeper: KeyKeeper | undefined;
  requests: Requests;
  marks: PartitionMarks;
  clock: Clock;
  /** Its signal aborts when the attempt is over. */
  retry: Omit<RetryOptions, 'what'>;
  /** Rung when `reasonToEnd` or a worker's report may have changed. */
  doorbell: Doorbell;
  reasonToEnd(): 'stopped' | 'rescale' | undefined;
  onRunning(readBytes: number): void;
  onCommitted(summary: CheckpointSummary): void;
  onPublished(): void;
  warn(message: string): void;
  fail(error: unknown): void;
}

/** A job on one set of workers, from one checkpoint, until it ends, must move, or anything fails. */
export class Attempt {
  readonly number: number;
  readonly workers: WorkerHandle[];
  readonly layout: Layout;
  readonly reports = new Map<number, WorkerReport>();
  readonly partitionStatuses = new Map<number, PartitionStatus>();
  /** Those of the last checkpoint, which the workers' reports may lag behind. */
  finalCounts: Counts | undefined;
  private readonly setup: AttemptSetup;
  private readonly committer: Committer;
  private lastStopMs = 0;
  private readonly housekeeper: Housekeeper;
  private oldestKept: number;
  /** For an encrypted job, the oldest epoch whose key a worker can have used since the last barrier. */
  private keyEpoch: number | undefined;
  private compactedFor = 0;

  constructor(setup: AttemptSetup) {
    this.setup = setup;
    this.number = setup.attempt;
    this.workers = setup.workers;
    this.layout = new Layout(
      setup.config.plan,
      setup.workers.map((worker) => worker.ordinal),
      setup.recovery,
    );
    this.committer = new Committer(setup);
    this.housekeeper = new Housekeeper(setup);
    this.oldestKept = setup.recovery.manifest?.oldestKept ?? 1;
    this.keyEpoch = setup.keeper?.distributedEpoch;
  }

  async run(): Promise<AttemptEnd> {
    const { config, recovery, clock, doorbell, reasonToEnd, requests, retry } = this.setup;
    const restored = recovery.manifest;
    await Promise.all(this.workers.map((worker) => worker.call('configure', config)));
    if (!restored?.completed) await this.deploy();
    if (restored?.completed) return this.complete(restored, []);
    if (restored && !recovery.published) {
      await this.committer.publish(restored);
      await this.committer.recordPublished(restored);
    }

    let dueAt = clock.now() + config.plan.checkpoints.intervalMs;
    const isDue = (): boolean =>
      this.ended || reasonToEnd() !== undefined || requests.wantCheckpoint || clock.now() >= dueAt;
    for (let id = recovery.nextCheckpoint; ; id++) {
      while (!retry.signal.aborted && !isDue()) await doorbell.wait(clock, dueAt - clock.now());
      retry.signal.throwIfAborted();
      const end = reasonToEnd();
      const served = requests.atBarrier();
      dueAt = clock.now() + config.plan.checkpoints.intervalMs;
      const manifest = await this.checkpoint(id, end !== undefined);
      // However slow checkpoints are, half of the time is left for rows.
      dueAt = Math.max(dueAt, clock.now() + this.lastStopMs);
      if (manifest.completed) return this.complete(manifest, served);
      // The job stands still until the next attempt runs, so that one publishes.
      if (end === 'rescale') return end;
      await this.committer.publish(manifest);
      await this.committer.recordPublished(manifest);
      this.setup.onPublished();
      const tidied = this.housekeeper.after(manifest, served);
      if (end) return tidied.then(() => end);
      await this.rewriteUnderNewKey(manifest);
    }
  }

  takeReport(worker: number, report: WorkerReport): void {
    this.reports.set(worker, report);
    for (const [id, status] of report.partitions) this.partitionStatuses.set(id, status);
  }

  isFinished({ id, cursor }: Partition): boolean {
    return cursor.finished || this.partitionStatuses.get(id)?.state === 'finished';
  }

  private get ended(): boolean {
    return this.workers.every((worker) => this.reports.get(worker.ordinal)?.ended);
  }

  /** Once it is recorded as published, no attempt follows, so the cleaning comes before that. */
  private async complete(manifest: Manifest, served: Request[]): Promise<'completed'> {
    await this.committer.publish(manifest);
    await this.housekeeper.after(manifest, served);
    await this.committer.recordPublished(manifest);
    this.setup.onPublished();
    return 'completed';
  }

  /** Lets old keys expire, by replacing the segments that need them. */
  private async rewriteUnderNewKey({ segments }: Manifest): Promise<void> {
    const { keyEpoch = 0, number: attempt } = this;
    if (keyEpoch === this.compactedFor || segments.every((segment) => segment.keyEpoch === keyEpoch)) return;
    this.compactedFor = keyEpoch;
    await Promise.all(this.workers.map((worker) => worker.call('compact', { attempt })));
  }

  private async deploy(): Promise<void> {
    const { layout, workers, number: attempt } = this;
    const { config, recovery, retry } = this.setup;
    for (const source of config.plan.sources) {
      if (layout.restoredWatermarks[source.name] !== END_OF_TIME) layout.discover(source.name, await this.list(source));
    }
    layout.partitions = this.setup.marks.applyTo(layout.partitions, attempt);
    layout.balancePartitions();
    const { manifest } = recovery;
    const deploymentFor = (self: number): Deployment => ({
      attempt,
      share: {
        self,
        workers: layout.workers,
        owners: layout.owners,
        partitions: layout.partitions,
        watermarks: layout.restoredWatermarks,
      },
      addresses: workers.map((worker) => [worker.ordinal, worker.address]),
      nextCheckpoint: recovery.nextCheckpoint,
      segments: layout.segmentsFor(self),
      restored:
        manifest && recovery.dropped.length === 0 ? { checkpoint: manifest.id, attempt: manifest.attempt } : undefined,
      rewrite: recovery.dropped.length > 0,
    });
    retry.signal.throwIfAborted();
    // Large state may take longer to read than any checkpoint to write; a worker that hangs misses its heartbeats.
    const loads = await Promise.all(
      workers.map((worker) => worker.call('load', deploymentFor(worker.ordinal), LONGEST_LOAD_MS)),
    );
    retry.signal.throwIfAborted();
    await Promise.all(workers.map((worker) => worker.call('start', { attempt })));
    retry.signal.throwIfAborted();
    this.setup.onRunning(loads.reduce((sum, load) => sum + load.readBytes, 0));
    for (const source of config.plan.sources) if (!source.bounded) this.watch(source).catch(this.setup.fail);
  }

  private async list(source: SourcePlan): Promise<ListedPartition[]> {
    const [first, ...others] = this.workers;
    const { partitions, perWorker } = await first.call('list', { source: source.name });
    const more = perWorker
      ? await Promise.all(others.map((worker) => worker.call('list', { source: source.name })))
      : [];
    return partitions.concat(...more.map((listing) => listing.partitions));
  }

  private async watch(source: SourcePlan): Promise<void> {
    const { clock, retry, warn } = this.setup;
    for (;;) {
      await sleep(clock, DISCOVERY_MS, retry.signal);
      if (retry.signal.aborted) return;
      const listed = await this.list(source).catch((error) => {
        if (remedyOf(error) !== 'retry') throw error;
        if (!retry.signal.aborted) warn(`cannot look for new partitions of ${source.name}: ${messageOf(error)}`);
        return [];
      });
      if (retry.signal.aborted) return;
      const added = this.layout.discover(source.name, listed);
      await Promise.all(
        this.workers.map((worker) => {
          const partitions = added.filter((partition) => partition.worker === worker.ordinal);
          return partitions.length > 0 && worker.call('addPartitions', { attempt: this.number, partitions });
        }),
      );
    }
  }

  private async checkpoint(id: number, pause: boolean): Promise<Manifest> {
    const { config, clock, attempt, retry, keeper } = this.setup;
    const startedAt = clock.now();
    const { keyEpoch } = this;
    this.keyEpoch = keeper?.distributedEpoch;
    const results = await Promise.all(this.workers.map((worker) => worker.call('checkpoint', { attempt, id, pause })));
    this.lastStopMs = Math.max(...results.map((result) => result.stoppedMs));
    retry.signal.throwIfAborted();
    this.oldestKept = Math.max(this.oldestKept, id - config.plan.checkpoints.spec.retain + 1);
    const contents = this.layout.advance(results, keyEpoch);
    const oldestEpoch = contents.segments.reduce(
      (oldest, segment) => Math.min(oldest, segment.keyEpoch ?? 0),
      keyEpoch ?? 0,
    );
    const manifest: Manifest = {
      id,
      attempt,
      job: config.job,
      committedAtMs: clock.now(),
      oldestKept: this.oldestKept,
      keyEpochs: keeper && [oldestEpoch, keeper.keys.activeEpoch],
      ...contents,
    };
    await this.committer.commit(manifest);
    if (pause || manifest.completed) this.finalCounts = manifest.counts;
    const sizeOf = (segments: { size: number }[]): number => segments.reduce((sum, segment) => sum + segment.size, 0);
    this.setup.onCommitted({
      id,
      committedAtMs: clock.now(),
      durationMs: clock.now() - startedAt,
      stoppedMs: this.lastStopMs,
      writtenBytes: sizeOf(results.flatMap((result) => result.segments.map((segment) => segment.ref))),
      totalBytes: sizeOf(manifest.segments),
    });
    return manifest;
  }
}
