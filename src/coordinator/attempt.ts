import { type Clock, sleep } from '../clock.ts';
import { messageOf, remedyOf } from '../errors.ts';
import type { SourcePlan } from '../plan/plan.ts';
import type { Partition } from '../plan/progress.ts';
import type { Deployment, JobConfig, ListedPartition, PartitionStatus, WorkerReport } from '../protocol/messages.ts';
import type { RetryOptions } from '../retry.ts';
import type { Doorbell } from '../signal.ts';
import type { CheckpointStore } from '../storage/checkpoints/checkpoint-store.ts';
import type { Manifest } from '../storage/checkpoints/manifest.ts';
import { END_OF_TIME } from '../time.ts';
import { Committer } from './committer.ts';
import type { CheckpointSummary } from './job.ts';
import { Layout } from './layout.ts';
import type { PartitionMarks } from './partition-marks.ts';
import type { Recovery } from './recovery.ts';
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
  private readonly setup: AttemptSetup;
  private readonly committer: Committer;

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
  }

  async run(): Promise<AttemptEnd> {
    const { config, recovery, clock, doorbell, reasonToEnd, retry } = this.setup;
    const restored = recovery.manifest;
    await Promise.all(this.workers.map((worker) => worker.call('configure', config)));
    if (!restored?.completed) await this.deploy();
    if (restored && !recovery.published) await this.committer.publish(restored);
    if (restored?.completed) return 'completed';

    let dueAt = clock.now() + config.plan.checkpoints.intervalMs;
    for (let id = recovery.nextCheckpoint; ; id++) {
      while (!retry.signal.aborted && !this.ended && !reasonToEnd() && clock.now() < dueAt)
        await doorbell.wait(clock, dueAt - clock.now());
      retry.signal.throwIfAborted();
      const end = reasonToEnd();
      dueAt = clock.now() + config.plan.checkpoints.intervalMs;
      const manifest = await this.checkpoint(id, end !== undefined);
      // The job stands still until the next attempt runs, so that one publishes.
      if (end === 'rescale' && !manifest.completed) return end;
      await this.committer.publish(manifest);
      this.setup.onPublished();
      if (manifest.completed || end) {
        await this.committer.cleanNow(manifest);
        return manifest.completed ? 'completed' : 'stopped';
      }
      this.committer.cleanInBackground(manifest);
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
    const { config, clock, attempt, retry } = this.setup;
    const startedAt = clock.now();
    const results = await Promise.all(this.workers.map((worker) => worker.call('checkpoint', { attempt, id, pause })));
    retry.signal.throwIfAborted();
    const oldestKept = Math.max(1, id - config.plan.checkpoints.spec.retain + 1);
    const manifest = {
      id,
      attempt,
      job: config.job,
      committedAtMs: clock.now(),
      oldestKept,
      ...this.layout.advance(results),
    };
    await this.committer.commit(manifest);
    const sizeOf = (segments: { size: number }[]): number => segments.reduce((sum, segment) => sum + segment.size, 0);
    this.setup.onCommitted({
      id,
      committedAtMs: clock.now(),
      durationMs: clock.now() - startedAt,
      stoppedMs: Math.max(...results.map((result) => result.stoppedMs)),
      writtenBytes: sizeOf(results.flatMap((result) => result.segments.map((segment) => segment.ref))),
      totalBytes: sizeOf(manifest.segments),
    });
    return manifest;
  }
}
