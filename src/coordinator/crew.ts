import type { Clock } from '../clock.ts';
import { messageOf } from '../errors.ts';
import type { Doorbell } from '../signal.ts';
import { type Membership, shouldRescale, workersToStartWith } from './membership.ts';
import type { WorkerHandle, WorkerPool } from './worker-pool.ts';

export interface CrewSetup {
  pool: WorkerPool;
  replicas: number;
  clock: Clock;
  /** Rings when the pool or the wanted replicas have changed. */
  doorbell: Doorbell;
  /** The workers that alone can read a partition that has not finished. */
  draining(): number[];
  warn(message: string): void;
  onChange(): void;
}

/** Which of the connected workers the job runs on, and which are on their way out. */
export class Crew {
  replicas: number;
  /** The workers of the attempt in hand. */
  members: WorkerHandle[] = [];
  private readonly setup: CrewSetup;
  /** What each was last told. One that reconnects may still be draining for a rescale that was called off. */
  private readonly toldToDrain = new WeakMap<WorkerHandle, boolean>();

  constructor(setup: CrewSetup) {
    this.setup = setup;
    this.replicas = setup.replicas;
  }

  has(worker: WorkerHandle): boolean {
    return this.members.includes(worker);
  }

  /** Waits for all replicas, but for no longer than `graceMs` after the first. */
  async assemble(signal: AbortSignal, graceMs: number): Promise<WorkerHandle[]> {
    const { pool, clock, doorbell, onChange } = this.setup;
    let patientUntil: number | undefined;
    for (;;) {
      signal.throwIfAborted();
      const membership = this.membership();
      if (membership.available.length > 0) patientUntil ??= clock.now() + graceMs;
      const patienceMs = (patientUntil ?? Number.POSITIVE_INFINITY) - clock.now();
      const ordinals = workersToStartWith(membership, patienceMs <= 0);
      this.members = pool.connected.filter((worker) => ordinals?.includes(worker.ordinal));
      onChange();
      if (ordinals) return this.members;
      await doorbell.wait(clock, patienceMs > 0 ? patienceMs : undefined);
    }
  }

  get needsRescale(): boolean {
    const ordinals = this.members.map((worker) => worker.ordinal);
    return shouldRescale(ordinals, this.membership());
  }

  drainSurplus(): void {
    for (const worker of this.members) {
      const draining = worker.ordinal >= this.replicas;
      if (this.toldToDrain.get(worker) === draining) continue;
      this.toldToDrain.set(worker, draining);
      worker
        .call('drain', { draining })
        .catch((error) => this.setup.warn(`cannot drain worker ${worker.ordinal}: ${messageOf(error)}`));
    }
  }

  releaseLeavers(): void {
    for (const worker of this.setup.pool.connected)
      if (worker.leaving && !this.has(worker)) worker.send({ type: 'released' });
  }

  private membership(): Membership {
    const { pool, draining } = this.setup;
    const available = pool.connected.filter((worker) => !worker.leaving).map((worker) => worker.ordinal);
    return { replicas: this.replicas, available, draining: draining() };
  }
}
