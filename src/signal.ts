import { setMaxListeners } from 'node:events';
import type { Clock } from './clock.ts';

/** Lets a loop sleep until something may have changed. A ring while it is awake is not lost. */
export class Doorbell {
  private rung = false;
  private readonly sleepers = new Set<() => void>();

  ring(): void {
    this.rung = this.sleepers.size === 0;
    for (const wake of [...this.sleepers]) wake();
  }

  wait(clock: Clock, mostMs = Number.POSITIVE_INFINITY): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        cancel?.();
        this.sleepers.delete(wake);
        resolve();
      };
      const cancel = this.rung || !Number.isFinite(mostMs) ? undefined : clock.after(mostMs, wake);
      this.sleepers.add(wake);
      if (this.rung) wake();
      this.rung = false;
    });
  }
}

/** Settles like the promise, or rejects with the signal's reason if that comes first. */
export function unlessAborted<T>(signal: AbortSignal, promise: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** For a signal that many operations wait on at once. */
export function sharedAbortController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}
