// What a user can do to a running `weir run`: send it a signal, or edit its manifest.
import { randomUUID } from 'node:crypto';
import { watchFile } from 'node:fs';
import type { StreamJob } from '../api/stream-job.ts';
import type { Coordinator } from '../coordinator/coordinator.ts';
import { ManifestError, messageOf } from '../errors.ts';
import type { Logger } from '../log.ts';
import { readManifest } from './manifest-file.ts';

const WATCH_MS = 250;

export const wantedReplicas = ({ spec }: StreamJob): number => (spec.suspend ? 0 : spec.replicas);

export function obeySignals(coordinator: Coordinator, log: Logger): void {
  let firstAt: number | undefined;
  const stop = (): void => {
    // npm passes on the signal that the terminal has sent already, and that is no second Ctrl-C.
    if (firstAt !== undefined && performance.now() - firstAt > 500) coordinator.abort();
    if (firstAt !== undefined) return;
    firstAt = performance.now();
    log.info({}, 'taking a last checkpoint; press Ctrl-C again to stop without it');
    coordinator.stop();
  };
  process.on('SIGINT', stop).on('SIGTERM', stop);
  process.on('SIGUSR2', () =>
    coordinator.rotateKey(randomUUID()).then(
      () => log.info({}, 'rotated the encryption key'),
      (error) => log.warn({}, messageOf(error)),
    ),
  );
}

/** Polls, since editors replace a file rather than write to it. */
export function followReplicas(
  path: string,
  started: StreamJob,
  log: Logger,
  onChange: (replicas: number) => void,
): void {
  const rest = ({ spec }: StreamJob): string => JSON.stringify({ ...spec, replicas: 0, suspend: false });
  let current = wantedReplicas(started);
  watchFile(path, { interval: WATCH_MS }, async () => {
    try {
      const edited = await readManifest(path);
      const wanted = wantedReplicas(edited);
      if (rest(edited) !== rest(started))
        log.warn({}, 'only spec.replicas applies while the job runs; restart it for the other edits');
      if (wanted > started.spec.virtualNodes)
        throw new ManifestError('spec.replicas', `${wanted} is more than spec.virtualNodes`);
      if (wanted !== current) onChange(wanted);
      current = wanted;
    } catch (error) {
      log.warn({}, `ignoring the edit of ${path}: ${messageOf(error)}`);
    }
  });
}
