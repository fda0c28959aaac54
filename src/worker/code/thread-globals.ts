import { Console } from 'node:console';
import { writeSync } from 'node:fs';
import { Writable } from 'node:stream';
import { codeOf } from '../../errors.ts';

const FULL_PIPE_WAIT_MS = 5;

/**
 * Fits the engine thread for the user's code. A thread's own output waits for its event loop, which this one never
 * reaches, and stdout is for results; so all of it goes straight to stderr.
 */
export function prepareThreadForCode(): void {
  const stderr = new Writable();
  // A Writable would keep a callback for every write until the next turn of the event loop.
  stderr.write = (chunk: string | Uint8Array) => writeAll(Buffer.from(chunk as string));
  globalThis.console = new Console({ stdout: stderr, ignoreErrors: false });
  for (const name of ['stdout', 'stderr']) Object.defineProperty(process, name, { value: stderr, configurable: true });
  process.exit = () => {
    throw new Error('process.exit() cannot be called from a job');
  };
}

function writeAll(bytes: Buffer): true {
  for (let written = 0; written < bytes.length; ) {
    try {
      written += writeSync(2, bytes, written);
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') break;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, FULL_PIPE_WAIT_MS);
    }
  }
  return true;
}
