import type { CheckpointsSpec, RestoreFromSpec } from '../api/checkpoints.ts';
import { positiveDurationMs } from '../api/duration.ts';
import { ManifestError } from '../errors.ts';

export interface EncryptionPlan {
  rotateEveryMs: number;
  maxKeyAgeMs?: number;
}

export interface CheckpointsPlan {
  intervalMs: number;
  timeoutMs: number;
  spec: CheckpointsSpec;
  encryption?: EncryptionPlan;
  restoreFrom?: RestoreFromSpec;
}

export function planCheckpoints(spec: CheckpointsSpec, restoreFrom: RestoreFromSpec | undefined): CheckpointsPlan {
  if (restoreFrom?.savepoint !== undefined && restoreFrom.checkpoint !== undefined) {
    throw new ManifestError('spec.restoreFrom', 'names both a savepoint and a checkpoint; keep one');
  }
  if (spec.secretRef && spec.store === undefined && !restoreFrom) {
    throw new ManifestError('spec.checkpoints.secretRef', 'is for a store of your own; add spec.checkpoints.store');
  }
  return {
    intervalMs: positiveDurationMs(spec.interval, 'spec.checkpoints.interval'),
    timeoutMs: positiveDurationMs(spec.timeout, 'spec.checkpoints.timeout'),
    spec,
    encryption: spec.encryption && planEncryption(spec.encryption),
    restoreFrom,
  };
}

function planEncryption({ rotateEvery, maxKeyAge }: NonNullable<CheckpointsSpec['encryption']>): EncryptionPlan {
  const path = 'spec.checkpoints.encryption';
  const rotateEveryMs = positiveDurationMs(rotateEvery, `${path}.rotateEvery`);
  if (maxKeyAge === undefined) return { rotateEveryMs };
  const maxKeyAgeMs = positiveDurationMs(maxKeyAge, `${path}.maxKeyAge`);
  if (maxKeyAgeMs < 2 * rotateEveryMs) {
    throw new ManifestError(
      `${path}.maxKeyAge`,
      `must be at least twice rotateEvery (${rotateEvery}), to leave time for rewriting state; lower that, or raise this`,
    );
  }
  return { rotateEveryMs, maxKeyAgeMs };
}
