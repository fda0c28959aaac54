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
