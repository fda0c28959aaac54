import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

let collector: ((options?: { type: 'minor' }) => void) | undefined;

/** Collects this thread's garbage now. */
export function collectGarbage(which: 'young' | 'all'): void {
  if (!collector) {
    setFlagsFromString('--expose-gc');
    collector = runInNewContext('gc');
  }
  if (which === 'young') collector?.({ type: 'minor' });
  else collector?.();
}

/** A buffer that outlives two young collections stays until a full one, so they are rarer for those that wait in queues. */
const COLLECT_EVERY_BYTES = { brief: 4 << 20, queued: 12 << 20 };
let due = 0;

/**
 * Counts buffers that carry bytes through this thread. They lie outside the heap, so V8 would let tens of megabytes pile
 * up, and then free them by marking the whole heap.
 */
export function notePassingBytes(bytes: number, life: keyof typeof COLLECT_EVERY_BYTES): void {
  due += bytes / COLLECT_EVERY_BYTES[life];
  if (due < 1) return;
  due = 0;
  collectGarbage('young');
}
