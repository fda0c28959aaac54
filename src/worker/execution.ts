import type { Clock } from '../clock.ts';
import type { Sink, Source } from '../connectors/connector.ts';
import type { TableInfo } from '../engine/state/changelog.ts';
import { WeirError } from '../errors.ts';
import type { Partition } from '../plan/progress.ts';
import { isAwaited } from '../plan/streams.ts';
import { fromFault } from '../protocol/faults.ts';
import type { Deployment, EngineReport, WorkerCheckpoint, WorkerReport } from '../protocol/messages.ts';
import type { Network } from '../protocol/transport.ts';
import { type RetryOptions, retrying } from '../retry.ts';
import { sharedAbortController, unlessAborted } from '../signal.ts';
import { filterRanges, rangesWhere } from '../storage/checkpoints/node-ranges.ts';
import { readSegment } from '../storage/checkpoints/segment.ts';
import { END_OF_TIME } from '../time.ts';
import { Backlog } from './backlog.ts';
import { type CodePlace, compileCode } from './code/compile.ts';
import type { Command, EngineEvent, EngineLink, Pace } from './engine-link.ts';
import type { JobResources } from './job-resources.ts';
import { Mesh } from './mesh.ts';
import { Outputs } from './outputs.ts';
import { SourcePump } from './source-pump.ts';

export interface ExecutionSetup {
  deployment: Deployment;
  resources: JobResources;
  codePlace: CodePlace;
  link: EngineLink;
  network: Network;
  clock: Clock;
  /** Called as a chunk goes to the engine. What it returns is called once the chunk has been processed. */
  timeChunk?(): () => void;
  onEnded(): void;
  onWarning(message: string): void;
  onFailure(error: unknown): void;
}

type WithoutAttempt<T> = T extends unknown ? Omit<T, 'attempt'> : never;

/** One attempt on one worker's I/O thread: it moves bytes between the engine and sources, peers, sinks and the store. */
export class Execution {
  readonly attempt: number;
  readonly mesh: Mesh;
  /** Set once the engine has paused at a barrier, with the state of that checkpoint. */
  pausedAt: number | undefined;
  private readonly setup: ExecutionSetup;
  private readonly stopped = sharedAbortController();
  private readonly retry: Omit<RetryOptions, 'what'>;
  private readonly outputs: Outputs;
  private readonly pumps: SourcePump[];
  private readonly pumpOf = new Map<number, SourcePump>();
  private readonly chunkTimers: (() => void)[] = [];
  private pumping: Promise<unknown> = Promise.resolve();
  private engineReport: EngineReport | undefined;
  private onRunning: (() => void) | undefined;
  private onSnapshot: ((event: Extract<EngineEvent, { type: 'snapshot' }>) => void) | undefined;

  constructor(setup: ExecutionSetup) {
    const { deployment, resources, link, network, clock } = setup;
    const { attempt, share } = deployment;
    const { plan } = resources.config;
    const { signal } = this.stopped;
    this.setup = setup;
    this.attempt = attempt;
    this.retry = { timeoutMs: plan.checkpoints.timeoutMs, clock, signal, onRetry: setup.onWarning };
    this.mesh = new Mesh({
      deployment,
      network,
      deliver: (worker, message, payload, taken) => this.send({ type: 'peer', worker, message }, payload, taken),
      onRoom: () => this.wakePumps(),
      // After a pausing barrier, peers go their own ways.
      onLost: (error) => this.pausedAt === undefined && this.fail(error),
    });
    this.outputs = new Outputs({
      writer: { attempt, checkpoint: deployment.nextCheckpoint, worker: share.self },
      nodes: rangesWhere(share.owners.length, (node) => share.owners[node] === share.self),
      sinks: plan.sinks.map(({ name }) => ({ name, sink: resources.sinks.get(name) as Sink })),
      store: resources.store,
      backlog: new Backlog((full) => signal.aborted || link.setPaused(full)),
      retry: this.retry,
      onError: (error) => this.fail(error),
    });
    const buffers = [...(link.buffers ?? [])];
    this.pumps = plan.sources.map(
      (source, index) =>
        new SourcePump({
          plan: source,
          source: resources.sources.get(source.name) as Source,
          self: share.self,
          clock,
          signal,
          awaited: isAwaited(plan, source.name),
          buffers,
          othersSlowest: () =>
            Math.min(
              END_OF_TIME,
              ...this.pumps.filter((_, other) => other !== index).map((pump) => pump.alignedWatermark),
            ),
          congested: () => this.mesh.congested,
          sendChunk: (partition, { chunk, range, position }) => {
            if (setup.timeChunk) this.chunkTimers.push(setup.timeChunk());
            this.send({ type: 'chunk', partition, context: chunk.context, range, position }, chunk.bytes);
          },
          sendMark: (partition, state) => {
            this.send({ type: 'mark', partition, state });
            this.wakePumps();
          },
        }),
    );
  }

  get owners(): number[] {
    return this.setup.deployment.share.owners;
  }

  /** Restores state and builds the engine. `heldOwners` is the assignment of the state that the engine still holds. */
  async load(heldOwners: number[] | undefined): Promise<{ readBytes: number }> {
    const { deployment, resources } = this.setup;
    const { share, segments } = deployment;
    const { signal } = this.stopped;
    // For each attempt, so that workers that have run for long and ones that are new have the same code.
    const code = await compileCode(resources.config.plan, this.setup.codePlace);
    this.send({
      type: 'begin',
      plan: resources.config.plan,
      code,
      share,
      keepState: heldOwners !== undefined,
      inheritedBlocks: segments.length,
    });
    let readBytes = 0;
    for (const segment of segments) {
      const nodes = filterRanges(segment.nodes, (node) => heldOwners?.[node] !== share.self);
      if (nodes.length === 0) continue;
      const what = `read ${segment.key}`;
      const { tables, runs } = await retrying({ ...this.retry, what }, () =>
        readSegment(resources.store, { ...segment, nodes }),
      );
      for (const run of runs) {
        readBytes += run.length;
        await unlessAborted(
          signal,
          new Promise<void>((taken) => this.send({ type: 'restore', tables: tables as TableInfo[] }, run, taken)),
        );
      }
    }
    const running = new Promise<void>((resolve) => (this.onRunning = resolve));
    this.send({ type: 'run', rewrite: deployment.rewrite });
    await unlessAborted(signal, running);
    return { readBytes };
  }

  async start(): Promise<void> {
    const { share } = this.setup.deployment;
    await this.mesh.connect();
    this.stopped.signal.throwIfAborted();
    this.openPartitions(share.partitions.filter((partition) => partition.worker === share.self));
    this.pumping = Promise.all(this.pumps.map((pump) => pump.run().catch((error) => this.fail(error))));
  }

  addPartitions(partitions: Partition[]): void {
    this.send({ type: 'partitions', partitions });
    this.openPartitions(partitions);
  }

  checkpoint(id: number, pause: boolean): Promise<WorkerCheckpoint> {
    const taken = new Promise<WorkerCheckpoint>((resolve, reject) => {
      // Sealed within the event, since the engine's next output belongs to the next checkpoint.
      this.onSnapshot = ({ snapshot, stoppedMs }) => {
        if (pause) this.pausedAt = id;
        this.outputs.seal().then((written) => resolve({ snapshot, stoppedMs, ...written }), reject);
      };
    });
    this.send({ type: 'barrier', pause });
    return unlessAborted(this.stopped.signal, taken);
  }

  compact(): void {
    this.send({ type: 'compact' });
  }

  report(): WorkerReport | undefined {
    if (!this.engineReport || this.stopped.signal.aborted) return undefined;
    const report = {
      ...this.engineReport,
      attempt: this.attempt,
      partitions: this.pumps.flatMap((pump) => pump.takeChanged()),
    };
    // An engine that is stuck behind a sink cannot say so, and one that waits for a peer thinks that it is idle.
    if (this.setup.link.fill.output > 0.5) return { ...report, busy: 0, backpressured: 1 };
    return this.mesh.congested ? { ...report, backpressured: 1 - report.busy } : report;
  }

  handle(event: EngineEvent, payload: Uint8Array): void {
    if (this.stopped.signal.aborted) return;
    try {
      this.dispatch(event, payload);
    } catch (error) {
      this.fail(error);
    }
  }

  /** Resolves when the sources are free for the next attempt. With `keepState`, the engine holds on to its state. */
  async stop(keepState: boolean, reason: unknown = new WeirError('retry', 'the attempt has ended')): Promise<void> {
    if (!this.stopped.signal.aborted) {
      if (!keepState) {
        this.pausedAt = undefined;
        this.send({ type: 'halt' });
      }
      this.stopped.abort(reason);
      this.mesh.close();
      this.setup.link.setPaused(false);
      void this.outputs.abort();
    }
    await this.pumping;
  }

  private dispatch(event: EngineEvent, payload: Uint8Array): void {
    switch (event.type) {
      case 'running':
        this.onRunning?.();
        break;
      case 'consumed':
        this.chunkTimers.shift()?.();
        this.pumpOf.get(event.partition)?.consumed(event.partition, event.watermark);
        this.wakePumps();
        break;
      case 'pace':
        this.setPace(event.pace);
        break;
      case 'peer':
        this.mesh.send(event.worker, event.message, payload);
        break;
      case 'output':
        this.outputs.write(event.sink, payload);
        break;
      case 'block':
        this.outputs.upload(event.sequence, event.tables, payload);
        break;
      case 'snapshot':
        this.onSnapshot?.(event);
        break;
      case 'report': {
        const justEnded = event.report.ended && !this.engineReport?.ended;
        this.engineReport = event.report;
        if (justEnded) this.setup.onEnded();
        break;
      }
      case 'warning':
        this.setup.onWarning(event.message);
        break;
      case 'failed':
        throw fromFault(event.fault);
    }
  }

  private wakePumps(): void {
    for (const pump of this.pumps) pump.wake();
  }

  private setPace({ sources, crowded }: Pace): void {
    const { plan } = this.setup.resources.config;
    const aligned = plan.sources.map((source) => crowded && source.bounded && source.eventTime !== undefined);
    const jobSlowest = Math.min(
      END_OF_TIME,
      ...sources.filter((_, index) => aligned[index]).map((source) => source.slowest),
    );
    for (const [index, { slowest, share }] of sources.entries()) this.pumps[index].setPace(slowest, share, jobSlowest);
  }

  private openPartitions(partitions: Partition[]): void {
    const { sources } = this.setup.resources.config.plan;
    for (const partition of partitions) {
      const pump = this.pumps[sources.findIndex((source) => source.name === partition.source)];
      this.pumpOf.set(partition.id, pump);
      pump.add(partition);
    }
  }

  private send(command: WithoutAttempt<Command>, payload?: Uint8Array, taken?: () => void): void {
    if (!this.stopped.signal.aborted) this.setup.link.send({ ...command, attempt: this.attempt }, payload, taken);
  }

  private fail(error: unknown): void {
    if (this.stopped.signal.aborted) return;
    this.setup.onFailure(error);
    void this.stop(false, error);
  }
}
