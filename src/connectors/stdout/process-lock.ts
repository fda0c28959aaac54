import { readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { codeOf } from '../../errors.ts';

const LONGEST_WAIT_MS = 8;

/**
 * Runs `work` while no other process on this machine holds the lock, which is a symbolic link to its holder's process
 * id. Within a process, calls must not overlap.
 */
export async function withProcessLock(name: string, work: () => Promise<void>): Promise<void> {
  const path = join(tmpdir(), `weir-${name.replace(/[^\w-]/g, '_')}.lock`);
  for (let waitMs = 1; ; waitMs = Math.min(2 * waitMs, LONGEST_WAIT_MS)) {
    try {
      symlinkSync(String(process.pid), path);
      break;
    } catch (error) {
      // A pod may have no temporary folder, but then it shares its output with nobody.
      if (codeOf(error) !== 'EEXIST') return work();
    }
    const holder = holderOf(path);
    if (holder !== undefined && !isOtherLiveProcess(holder) && holderOf(path) === holder) rmSync(path, { force: true });
    else await delay(waitMs);
  }
  await work().finally(() => rmSync(path, { force: true }));
}

function holderOf(path: string): number | undefined {
  try {
    return Number(readlinkSync(path));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

function isOtherLiveProcess(pid: number): boolean {
  try {
    return pid > 0 && pid !== process.pid && process.kill(pid, 0);
  } catch {
    return false;
  }
}
