import type { Clock } from '../clock.ts';
import { backoffMs } from '../retry.ts';

const CONCURRENCY = 8;
const LONGEST_RETRY_MS = 15_000;

/** Runs a pass for each key that asks, never two at once for one key, and retries a pass that throws. */
export class WorkQueue {
  private readonly waiting = new Set<string>();
  private readonly running = new Set<string>();
  private readonly failures = new Map<string, { count: number; backingOff: boolean }>();

  constructor(
    private readonly pass: (key: string) => Promise<void>,
    private readonly clock: Clock,
    private readonly signal: AbortSignal,
  ) {}

  get depth(): number {
    return this.waiting.size;
  }

  /** A key that is backing off keeps waiting unless `urgent`, so that a failing pass cannot wake itself in a loop. */
  add(key: string, urgent = false): void {
    if (!urgent && this.failures.get(key)?.backingOff) return;
    this.waiting.add(key);
    queueMicrotask(() => this.startPasses());
  }

  private startPasses(): void {
    for (const key of this.waiting) {
      if (this.running.size >= CONCURRENCY || this.signal.aborted) return;
      if (!this.running.has(key)) void this.run(key);
    }
  }

  private async run(key: string): Promise<void> {
    this.waiting.delete(key);
    this.running.add(key);
    try {
      await this.pass(key);
      this.failures.delete(key);
    } catch {
      const failure = { count: (this.failures.get(key)?.count ?? 0) + 1, backingOff: true };
      this.failures.set(key, failure);
      this.clock.after(backoffMs(failure.count, LONGEST_RETRY_MS), () => {
        failure.backingOff = false;
        this.add(key);
      });
    }
    this.running.delete(key);
    this.startPasses();
  }
}
