import { fstatSync, write } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import { codeOf, WeirError } from '../../errors.ts';
import { asBuffer, LINE_FEED } from '../../formats/bytes.ts';
import { csvHeader } from '../../formats/csv/template.ts';
import type { SinkPlan } from '../../plan/plan.ts';
import type { ConnectorContext, Sink } from '../connector.ts';
import { withProcessLock } from './process-lock.ts';

const STDOUT = 1;
/** A pipe takes this much whole or not at all, so that even a killed worker leaves no half line. */
const ATOMIC_BYTES = process.platform === 'linux' ? 4096 : 512;
const LONGEST_WAIT_MS = 50;

const writeSome = promisify(write);
/** All of a process's stdout sinks take turns. */
let previous: Promise<unknown> = Promise.resolve();

export async function openStdoutSink(plan: SinkPlan, { job, worker }: ConnectorContext): Promise<Sink> {
  // Processes that share a file also share its position, and each write moves that atomically.
  const isFile = fstatSync(STDOUT).isFile();
  const print = (bytes: Uint8Array): Promise<void> => {
    const turn = previous.then(() =>
      isFile ? writeAll(bytes) : withProcessLock(`stdout-${job.uid}`, () => writeLines(asBuffer(bytes))),
    );
    previous = turn.catch(() => {});
    return turn;
  };
  if (plan.spec.format === 'csv' && worker === 0) await print(csvHeader(plan));
  return {
    begin: () => ({ write: print, stage: async () => undefined, abort: async () => {} }),
    publish: async () => {},
    close: async () => {},
  };
}

async function writeLines(bytes: Buffer): Promise<void> {
  for (let start = 0; start < bytes.length; ) {
    let end = bytes.lastIndexOf(LINE_FEED, start + ATOMIC_BYTES - 1) + 1;
    if (end <= start) end = bytes.indexOf(LINE_FEED, start) + 1 || bytes.length;
    await writeAll(bytes.subarray(start, end));
    start = end;
  }
}

/** On the thread pool, since another process can make a shared pipe blocking at any time. */
async function writeAll(bytes: Uint8Array): Promise<void> {
  for (let done = 0, waitMs = 1; done < bytes.length; ) {
    try {
      done += (await writeSome(STDOUT, bytes, done, bytes.length - done)).bytesWritten;
      waitMs = 1;
    } catch (error) {
      if (codeOf(error) === 'EPIPE') throw new WeirError('needs-person', 'standard output was closed by its reader');
      if (codeOf(error) !== 'EAGAIN') throw error;
      await delay(waitMs);
      waitMs = Math.min(2 * waitMs, LONGEST_WAIT_MS);
    }
  }
}
