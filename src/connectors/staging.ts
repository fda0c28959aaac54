import { crc32 } from 'node:zlib';
import { WeirError } from '../errors.ts';
import { asBuffer } from '../formats/bytes.ts';
import { DamagedError } from '../storage/checkpoints/faults.ts';
import type { ObjectStore } from '../storage/object-store.ts';
import type { StagedUnit, UnitId, UnitWriter } from './connector.ts';

// For sinks whose output waits in the checkpoint store until its checkpoint is committed.

export type StagedPart = { key: string; size: number; crc: number };

/** As the manifest lists it. */
export type StagedParts = { version: 1; parts: StagedPart[] };

/** Identifies the last checkpoint whose output a sink has published. It is written together with that output. */
export type Marker = { attempt: number; checkpoint: number };

const PART_BYTES = 4 * 1024 * 1024;

/** Parts end where the encoder's outputs do, so each holds whole rows. */
export function stagingWriter(store: ObjectStore, id: UnitId, sinkName: string): UnitWriter {
  const parts: StagedPart[] = [];
  const pending: Uint8Array[] = [];
  let pendingBytes = 0;
  const flush = async (): Promise<void> => {
    if (pendingBytes === 0) return;
    const bytes = Buffer.concat(pending.splice(0));
    const key = `${id.stagingPrefix}${sinkName}-${parts.length}`;
    pendingBytes = 0;
    parts.push({ key, size: bytes.length, crc: crc32(bytes) });
    await store.put(key, bytes);
  };
  return {
    async write(bytes) {
      pending.push(bytes);
      pendingBytes += bytes.length;
      if (pendingBytes >= PART_BYTES) await flush();
    },
    async stage() {
      await flush();
      return parts.length > 0 ? ({ version: 1, parts } satisfies StagedParts) : undefined;
    },
    abort: async () => {},
  };
}

export function partsOf({ staged }: StagedUnit): StagedPart[] {
  const { version, parts } = staged as StagedParts;
  if (version !== 1)
    throw new WeirError('needs-person', `staged output has the unknown version ${version}; use a newer Weir`);
  return parts;
}

export async function readPart(store: ObjectStore, { key, size, crc }: StagedPart): Promise<Buffer> {
  const bytes = await store.get(key);
  if (bytes?.length === size && crc32(bytes) === crc) return asBuffer(bytes);
  throw new DamagedError(key, `${bytes ? 'is damaged' : 'is missing'}, so that committed output cannot be published`);
}

/** Checkpoint ids can repeat after a fall back, but then the attempt is greater. */
export function unitsAfter(units: StagedUnit[], marker: Marker | undefined): StagedUnit[] {
  return units.filter(({ id }) => !marker || compareMarkers(id, marker) > 0);
}

export function markerOf(units: StagedUnit[]): Marker {
  const { attempt, checkpoint } = units.map(({ id }) => id).sort(compareMarkers)[units.length - 1];
  return { attempt, checkpoint };
}

function compareMarkers(a: Marker, b: Marker): number {
  return a.attempt - b.attempt || a.checkpoint - b.checkpoint;
}
