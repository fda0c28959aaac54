/** Time as the coordinator and the workers see it, so that a simulation can supply its own. */
export interface Clock {
  now(): number;
  /** Calls back once after the delay. The returned function cancels that. */
  after(delayMs: number, callback: () => void): () => void;
}

const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(delayMs, callback) {
    const timer = setTimeout(callback, Math.min(delayMs, LONGEST_TIMER_MS));
    return () => clearTimeout(timer);
  },
};

/** Resolves after the delay, or as soon as the signal aborts. */
export function sleep(clock: Clock, delayMs: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const finish = (): void => {
      cancel();
      signal?.removeEventListener('abort', finish);
      resolve();
    };
    const cancel = clock.after(delayMs, finish);
    signal?.addEventListener('abort', finish);
  });
}

/** Calls back every period until the returned function is called. */
export function every(clock: Clock, periodMs: number, callback: () => void): () => void {
  const tick = (): void => {
    cancel = clock.after(periodMs, tick);
    callback();
  };
  let cancel = clock.after(periodMs, tick);
  return () => cancel();
}
