import { setMaxListeners } from 'node:events';
import type { Clock } from './clock.ts';

/** Lets one loop sleep until something has changed. A ring while it is awake is not lost. */
export class Doorbell {
  private rung = false;
  private wake: (() => void) | undefined;

  ring(): void {
    this.rung = true;
    this.wake?.();
  }

  async wait(clock: Clock, mostMs = Number.POSITIVE_INFINITY): Promise<void> {
    if (!this.rung) {
      let cancel: (() => void) | undefined;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        if (Number.isFinite(mostMs)) cancel = clock.after(mostMs, resolve);
      });
      cancel?.();
      this.wake = undefined;
    }
    this.rung = false;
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
