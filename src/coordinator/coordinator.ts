import { sleep } from '../clock.ts';
import { messageOf, remedyOf, WeirError } from '../errors.ts';
import { fromFault } from '../protocol/faults.ts';
import type { Connection } from '../protocol/transport.ts';
import { backoffMs, type RetryOptions, retrying } from '../retry.ts';
import { Doorbell, sharedAbortController, unlessAborted } from '../signal.ts';
import { DamagedError, FencedError } from '../storage/checkpoints/faults.ts';
import { Attempt, type AttemptEnd } from './attempt.ts';
import { Crew } from './crew.ts';
import type {
  CheckpointSummary,
  CoordinatorOptions,
  JobControl,
  JobStatus,
  Outcome,
  PartitionMark,
  Phase,
} from './job.ts';
import { KeyKeeper } from './key-keeper.ts';
import { PartitionMarks } from './partition-marks.ts';
import { decideRecovery, gatherFacts, type Recovery } from './recovery.ts';
import { Requests } from './requests.ts';
import { restoreFromOrigin } from './restore.ts';
import { progressOf, workerStatus } from './status.ts';
import { Stores } from './stores.ts';
import { type Notice, type WorkerHandle, WorkerPool } from './worker-pool.ts';

/** How long a new coordinator waits for all workers before it starts with those that it has. */
const START_GRACE_MS = 15_000;
const SLOWEST_RESTART_MS = 30_000;
/** A worker's own timeout should come first, since it names the cause. */
const CALL_MARGIN_MS = 15_000;
const KEPT_SUMMARIES = 20;
const KEPT_WARNINGS = 20;

/** Runs one attempt of a job after another, until the job has ended or cannot go on. */
export class Coordinator implements JobControl {
  private readonly options: CoordinatorOptions;
  private readonly pool: WorkerPool;
  private readonly crew: Crew;
  private readonly stores: Stores;
  private readonly requests = new Requests();
  private readonly holder: string;
  private readonly doorbell = new Doorbell();
  private readonly ending = sharedAbortController();
  /** Aborts the attempt in hand, or the wait for it. */
  private current = sharedAbortController();
  private attempt: Attempt | undefined;
  private claimed = false;
  private readonly damaged = new Map<string, string>();
  private readonly marks = new PartitionMarks();
  private stopping = false;
  private phase: Phase = 'Starting';
  private restarts = 0;
  private error: string | undefined;
  private checkpoints: CheckpointSummary[] = [];
  private warnings: string[] = [];
  private pausedAt: number | undefined;
  private lastRestart: JobStatus['lastRestart'];

  constructor(options: CoordinatorOptions) {
    const { plan, storage, clock } = options;
    this.options = options;
    this.holder = options.newUid();
    this.pool = new WorkerPool({
      clock,
      callTimeoutMs: plan.checkpoints.timeoutMs + CALL_MARGIN_MS,
      mostWorkers: plan.virtualNodes,
      servedStore: storage.kind === 'served' ? storage.store : undefined,
      onJoined: () => this.changed(),
      onLost: (worker, reason) => {
        if (this.crew.has(worker)) this.current.abort(new WeirError('retry', reason));
        this.changed();
      },
      onNotice: (worker, notice) => this.takeNotice(worker, notice),
      onProtocolError: (worker, error) =>
        this.warn(`worker ${worker.ordinal} sent a message that makes no sense: ${messageOf(error)}`),
    });
    this.crew = new Crew({
      pool: this.pool,
      replicas: options.replicas,
      clock,
      doorbell: this.doorbell,
      draining: () => this.draining(),
      warn: (message) => this.warn(message),
      onChange: () => this.announce(),
    });
    this.stores = new Stores(options, this.pool);
  }

  async run(): Promise<Outcome> {
    let outcome: Outcome | undefined;
    while (!outcome) {
      this.current = sharedAbortController();
      this.requests.attemptEnded();
      if (this.ending.signal.aborted) this.current.abort();
      try {
        outcome = await unlessAborted(this.current.signal, this.runAttempt(this.current.signal));
        this.current.abort();
      } catch (error) {
        this.current.abort(error);
        outcome = await this.recover(error);
      }
    }
    this.crew.members = [];
    this.requests.close();
    this.stores.close();
    this.pool.close();
    if (outcome.kind === 'failed') this.error = outcome.message;
    this.setPhase(outcome.kind === 'completed' ? 'Completed' : outcome.kind === 'failed' ? 'Failed' : 'Stopped');
    return outcome;
  }

  accept(connection: Connection): void {
    this.pool.accept(connection);
  }

  markPartition(mark: PartitionMark): Promise<string> {
    this.doorbell.ring();
    return this.marks.add(mark);
  }

  setReplicas(replicas: number): void {
    this.crew.replicas = replicas;
    this.doorbell.ring();
  }

  savepoint(name: string): Promise<void> {
    this.doorbell.ring();
    return this.requests.add('savepoint', name);
  }

  async rotateKey(request: string): Promise<void> {
    if (!this.options.plan.checkpoints.encryption) {
      throw new WeirError('fix-manifest', 'there is no key to rotate, since spec.checkpoints.encryption is not set');
    }
    this.doorbell.ring();
    return this.requests.add('rotation', request);
  }

  stop(): void {
    this.stopping = true;
    // With no attempt running, all that was done is in a checkpoint. After a rescale, its output is yet to be published.
    if (this.phase === 'Running' || (this.phase === 'Rescaling' && this.crew.members.length > 0)) this.doorbell.ring();
    else this.abort();
  }

  abort(): void {
    this.ending.abort();
    this.current.abort();
    this.doorbell.ring();
  }

  status(): JobStatus {
    const { phase, restarts, error, checkpoints, warnings, attempt, lastRestart } = this;
    const workers = this.pool.connected.map((worker) => ({
      ...workerStatus(worker.ordinal, attempt?.workers.includes(worker) ? attempt : undefined),
      inUse: this.crew.has(worker),
    }));
    return {
      phase,
      attempt: attempt?.number ?? 0,
      restarts,
      error,
      lastRestart,
      workers,
      checkpoints,
      warnings,
      ...progressOf(this.options.plan, attempt),
    };
  }

  /** Undefined if another attempt is to follow. */
  private async runAttempt(signal: AbortSignal): Promise<Outcome | undefined> {
    const { plan, clock, name, uid, storage } = this.options;
    const retry = {
      timeoutMs: plan.checkpoints.timeoutMs,
      clock,
      signal,
      onRetry: (message: string) => this.warn(message),
    };
    const store = this.stores.checkpoints;
    let above = this.attempt?.number ?? 0;
    if (!this.claimed) {
      // Its own store can be reached only through a worker.
      while (storage.kind === 'own' && this.pool.connected.length === 0 && !signal.aborted)
        await this.doorbell.wait(clock);
      const { manifest, published, lastAttempt } = await this.readRecovery(retry);
      above = lastAttempt;
      if (manifest?.completed && published) return { kind: 'completed', alreadyCompleted: true };
    }
    const workers = await this.crew.assemble(signal, this.phase === 'Starting' ? START_GRACE_MS : 0);
    const claiming = { holder: this.holder, resuming: this.claimed, above, uid, newUid: this.options.newUid(), signal };
    const claim = await retrying({ ...retry, what: 'claim the job' }, () => store.claim(claiming));
    this.claimed = true;
    // Only what is read after the claim is sure to include all that an earlier attempt may publish.
    const recovery = await this.readRecovery(retry);
    signal.throwIfAborted();
    // A later attempt that has committed removes the objects of earlier ones, so this one must not build on it.
    if (recovery.lastAttempt > claim.attempt) throw new FencedError();
    for (const warning of recovery.warnings) this.warn(warning);
    const { current } = this;
    const job = { name, uid: uid ?? recovery.manifest?.job.uid ?? claim.uid };
    const { encryption, restoreFrom } = plan.checkpoints;
    const setup = {
      attempt: claim.attempt,
      config: { job, plan, storage: this.stores.config },
      workers,
      store,
      retry,
      warn: (message: string) => this.warn(message),
      fail: (error: unknown) => current.abort(error),
    };
    const { leases, dropState = [] } = this.options;
    const keeper =
      encryption && new KeyKeeper({ ...setup, storage: this.stores.keysOf(job.uid), policy: encryption, leases });
    await keeper?.take(recovery.manifest);
    if (restoreFrom && !recovery.manifest) {
      await restoreFromOrigin({ ...setup, keeper }, { ...this.stores.origin(restoreFrom), dropState });
      this.options.log.info({}, `copied the state of ${restoreFrom.path}; its output from there on will repeat`);
      return undefined;
    }
    signal.throwIfAborted();
    this.attempt = new Attempt({
      ...setup,
      recovery,
      keeper,
      requests: this.requests,
      marks: this.marks,
      clock,
      doorbell: this.doorbell,
      reasonToEnd: () => this.reasonToEnd(),
      onRunning: (readBytes) => this.noteRunning(recovery, readBytes),
      onCommitted: (summary) => {
        this.marks.committed(claim.attempt);
        this.checkpoints = [...this.checkpoints, summary].slice(-KEPT_SUMMARIES);
        this.changed();
      },
      onPublished: () => {
        [this.restarts, this.error] = [0, undefined];
        this.changed();
      },
    });
    return outcomeOf(await this.attempt.run());
  }

  private async readRecovery(retry: Omit<RetryOptions, 'what'>): Promise<Recovery> {
    const facts = await retrying({ ...retry, what: 'read the checkpoints' }, () =>
      gatherFacts(this.stores.checkpoints, this.damaged),
    );
    return decideRecovery(facts, this.options.plan, this.options.dropState ?? []);
  }

  /** Decides what follows a failed attempt, and waits out the backoff. Undefined if another attempt is to follow. */
  private async recover(error: unknown): Promise<Outcome | undefined> {
    const { clock, log, maxRestarts } = this.options;
    const attempt = this.attempt?.number ?? 0;
    for (const worker of this.crew.members) worker.send({ type: 'halt', attempt });
    this.crew.members = [];
    this.doorbell.ring();
    if (this.ending.signal.aborted) return { kind: 'stopped' };
    if (error instanceof FencedError) return { kind: 'fenced' };
    const message = messageOf(error);
    if (error instanceof DamagedError && !this.damaged.has(error.key)) {
      this.damaged.set(error.key, message);
      return undefined;
    }
    const remedy = remedyOf(error);
    if (remedy !== 'retry' || this.restarts === maxRestarts) return { kind: 'failed', remedy, message };
    if (this.stopping) return { kind: 'stopped' };
    this.error = message;
    this.pausedAt ??= clock.now();
    log.warn({ attempt, restarts: this.restarts }, `restarting from the last checkpoint: ${message}`);
    const waitMs = this.restarts++ === 0 ? 0 : backoffMs(this.restarts - 1, SLOWEST_RESTART_MS);
    this.setPhase('Recovering');
    await sleep(clock, waitMs, this.ending.signal);
    return undefined;
  }

  private draining(): number[] {
    const { attempt } = this;
    return (attempt?.layout.partitions ?? []).flatMap((partition) =>
      partition.pinnedTo === undefined || attempt?.isFinished(partition) ? [] : [partition.pinnedTo],
    );
  }

  private reasonToEnd(): 'stopped' | 'rescale' | undefined {
    if (this.stopping) return 'stopped';
    this.crew.drainSurplus();
    if (!this.marks.areWaiting && !this.crew.needsRescale) return undefined;
    this.pausedAt ??= this.options.clock.now();
    this.setPhase('Rescaling');
    return 'rescale';
  }

  private noteRunning({ manifest }: Recovery, readBytes: number): void {
    const { clock, log } = this.options;
    const cause = this.phase === 'Rescaling' ? 'rescale' : 'failure';
    if (this.pausedAt !== undefined) this.lastRestart = { cause, pauseMs: clock.now() - this.pausedAt, readBytes };
    this.pausedAt = undefined;
    const workers = `${this.crew.members.length} ${this.crew.members.length === 1 ? 'worker' : 'workers'}`;
    log.info(
      { attempt: this.attempt?.number, ...this.lastRestart },
      `running on ${workers}${manifest ? `, from checkpoint ${manifest.id}` : ''}`,
    );
    this.setPhase('Running');
  }

  private takeNotice(worker: WorkerHandle, notice: Notice): void {
    const attempt = this.crew.has(worker) ? this.attempt : undefined;
    if (notice.type === 'report') {
      if (!attempt || notice.report?.attempt !== attempt.number) return;
      attempt.takeReport(worker.ordinal, notice.report);
      this.doorbell.ring();
    } else if (notice.type === 'failed') {
      if (notice.attempt === attempt?.number) this.current.abort(fromFault(notice.fault));
    } else if (notice.type === 'warning') {
      this.warn(notice.message);
    } else {
      worker.leaving = true;
      this.changed();
    }
  }

  private warn(message: string): void {
    if (this.warnings.includes(message)) return;
    this.warnings = [...this.warnings, message].slice(-KEPT_WARNINGS);
    this.options.log.warn({}, message);
  }

  private setPhase(phase: Phase): void {
    if (phase === this.phase) return;
    this.phase = phase;
    this.changed();
  }

  private changed(): void {
    this.doorbell.ring();
    this.announce();
  }

  private announce(): void {
    this.crew.releaseLeavers();
    this.options.onChange?.();
  }
}

function outcomeOf(end: AttemptEnd): Outcome | undefined {
  if (end === 'rescale') return undefined;
  return end === 'completed' ? { kind: 'completed', alreadyCompleted: false } : { kind: 'stopped' };
}
