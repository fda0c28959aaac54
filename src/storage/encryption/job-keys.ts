import { WeirError } from '../../errors.ts';
import { activeEpoch, type Keyring } from './keyring.ts';

/** The keys that a process holds in memory. One that expires is overwritten with zeros. */
export class JobKeys {
  activeEpoch = 0;
  encryptedSince = 0;
  volumeKey: Uint8Array | undefined;
  private readonly keys = new Map<number, Buffer>();

  static of(keyring: Keyring): JobKeys {
    const keys = new JobKeys();
    keys.update(keyring);
    return keys;
  }

  update(keyring: Keyring): void {
    this.clear();
    for (const { epoch, key } of keyring.epochs) if (key) this.keys.set(epoch, Buffer.from(key, 'base64'));
    this.activeEpoch = activeEpoch(keyring).epoch;
    this.encryptedSince = keyring.encryptedSince;
    this.volumeKey = Buffer.from(keyring.volumeKey, 'base64');
  }

  clear(): void {
    for (const key of this.keys.values()) key.fill(0);
    this.keys.clear();
  }

  /** Valid until the next update. `path` names the object that needs it. */
  get(epoch: number, path: string): Uint8Array {
    const key = this.keys.get(epoch);
    if (key) return key;
    const why = epoch < this.activeEpoch ? 'has expired' : "is missing from the job's keys; restore them from a backup";
    throw new WeirError('needs-person', `${path} is encrypted with the key of epoch ${epoch}, which ${why}`);
  }
}
