import { messageOf, remedyOf } from '../../errors.ts';
import type { ObjectStore } from '../object-store.ts';
import type { Manifest } from './manifest.ts';
import { readWholeSegment } from './segment.ts';

/** Reads all that a restore would, and the staged output that the store still holds. Returns what is wrong. */
export async function verifyCheckpoint(objects: ObjectStore, manifest: Manifest): Promise<string[]> {
  const problems: string[] = [];
  const note = (error: unknown): void => {
    // An outage says nothing about the checkpoint.
    if (remedyOf(error) === 'retry') throw error;
    problems.push(messageOf(error));
  };
  for (const segment of manifest.segments) await readWholeSegment(objects, segment).catch(note);
  for (const unit of manifest.units) {
    for (const { key } of await objects.list(unit.id.stagingPrefix)) await objects.get(key).catch(note);
  }
  return problems;
}
