import { WeirError } from '../../errors.ts';
import type { KeyStorage } from './key-storage.ts';

export const KEYRING_VERSION = 1;
export const KEY_BYTES = 32;
/** Only the latest are listed, so that the keys always fit in a Secret. */
const LISTED_EXPIRED = 20;

export interface KeyEpoch {
  /** From 1. */
  epoch: number;
  /** `active` encrypts; `rotating` only decrypts; `expired` has lost its key for good. */
  state: 'active' | 'rotating' | 'expired';
  createdAtMs: number;
  /** In base64. */
  key?: string;
}

/** A job's keys, as the JSON that a KeyStorage holds. */
export interface Keyring {
  version: number;
  /** The latest attempt that has taken the keys. An earlier one may no longer change them. */
  attempt: number;
  /** Earlier attempts may have written their objects unencrypted. */
  encryptedSince: number;
  /** Oldest first. The last one is active. */
  epochs: KeyEpoch[];
  /** For logs and spilled state on the workers' volumes, which no checkpoint rewrites. In base64. */
  volumeKey: string;
  /** The request that the active epoch was started for. */
  rotatedFor?: string;
}

export function activeEpoch(keyring: Keyring): KeyEpoch {
  return keyring.epochs[keyring.epochs.length - 1];
}

export function newKeyring(key: string, volumeKey: string, createdAtMs: number): Keyring {
  const epochs: KeyEpoch[] = [{ epoch: 1, state: 'active', createdAtMs, key }];
  return { version: KEYRING_VERSION, attempt: 0, encryptedSince: 0, epochs, volumeKey };
}

export function withNewEpoch(keyring: Keyring, key: string, createdAtMs: number): Keyring {
  const last = activeEpoch(keyring);
  const next: KeyEpoch = { epoch: last.epoch + 1, state: 'active', createdAtMs, key };
  return { ...keyring, epochs: [...keyring.epochs.slice(0, -1), { ...last, state: 'rotating' }, next] };
}

export function withExpired(keyring: Keyring, expired: number[]): Keyring {
  const epochs = keyring.epochs.map(
    (each): KeyEpoch =>
      expired.includes(each.epoch) ? { epoch: each.epoch, state: 'expired', createdAtMs: each.createdAtMs } : each,
  );
  const forgotten = epochs.filter(({ state }) => state === 'expired').slice(0, -LISTED_EXPIRED);
  return { ...keyring, epochs: epochs.filter((each) => !forgotten.includes(each)) };
}

export function missingKeys({ description }: KeyStorage): WeirError {
  return new WeirError('needs-person', `the checkpoints are encrypted, but ${description} is missing; put it back`);
}

export async function requireKeyring(storage: KeyStorage): Promise<Keyring> {
  const stored = await readKeyring(storage);
  if (!stored) throw missingKeys(storage);
  return stored.keyring;
}

export async function readKeyring(storage: KeyStorage): Promise<{ keyring: Keyring; version: string } | undefined> {
  const stored = await storage.read();
  return stored && { keyring: parseKeyring(stored.text, storage.description), version: stored.version };
}

function parseKeyring(text: string, description: string): Keyring {
  const isKey = (key: unknown): boolean => typeof key === 'string' && Buffer.from(key, 'base64').length === KEY_BYTES;
  let problem = 'does not hold valid keys; restore it from a backup';
  try {
    const keyring: Keyring = JSON.parse(text);
    if (keyring.version > KEYRING_VERSION) {
      problem = `has format version ${keyring.version}, which needs a newer Weir`;
    } else if (
      activeEpoch(keyring).state === 'active' &&
      isKey(keyring.volumeKey) &&
      keyring.epochs.every(({ state, key }) => state === 'expired' || isKey(key))
    ) {
      return keyring;
    }
  } catch {
    // The parser's message would quote a key.
  }
  throw new WeirError('needs-person', `${description} ${problem}`);
}
