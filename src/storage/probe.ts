import { WeirError } from '../errors.ts';
import type { ObjectStore } from './object-store.ts';

/** Refuses a store that lets a create-only write replace an object, since a commit and a fence are such writes. */
export async function checkCreateOnly(store: ObjectStore, key: string): Promise<void> {
  await store.create(key, Uint8Array.of(1));
  if (await store.create(key, Uint8Array.of(2))) {
    throw new WeirError(
      'needs-person',
      'the checkpoint store ignores If-None-Match, so two coordinators could both commit; use a store with conditional writes',
    );
  }
}
