import { type Clock, sleep } from './clock.ts';
import { messageOf, remedyOf, WeirError } from './errors.ts';

export interface RetryOptions {
  /** Such as "write the checkpoint". */
  what: string;
  timeoutMs: number;
  clock: Clock;
  signal: AbortSignal;
  onRetry?(message: string): void;
}

/** The one backoff: a quarter of a second, doubling up to a cap. */
export function backoffMs(failures: number, capMs: number): number {
  return Math.min(capMs, 250 * 2 ** (failures - 1));
}

/** Repeats an action that fails in a way that may pass. When the time is up, it needs a person. */
export async function retrying<T>(options: RetryOptions, action: () => Promise<T>): Promise<T> {
  const { what, clock, signal } = options;
  const deadline = clock.now() + options.timeoutMs;
  for (let failures = 1; ; failures++) {
    signal.throwIfAborted();
    try {
      return await action();
    } catch (error) {
      if (remedyOf(error) !== 'retry' || signal.aborted) throw error;
      const message = `cannot ${what}: ${messageOf(error)}`;
      if (clock.now() >= deadline)
        throw new WeirError('needs-person', `${message} (tried ${failures} times)`, { cause: error });
      options.onRetry?.(message);
      await sleep(clock, Math.min(backoffMs(failures, 5000), deadline - clock.now()), signal);
    }
  }
}
