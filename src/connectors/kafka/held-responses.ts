import { copyOf } from '../../copy.ts';
import type { RawBatch } from './batches.ts';

/** Past this, the batches of a response that is mostly read are copied out of it. */
const MOST_HELD_BYTES = 24 << 20;

/** The memory of fetch responses in which unread batches lie. */
export class HeldResponses {
  private readonly buffers = new Set<ArrayBufferLike>();

  add(records: Buffer): void {
    this.buffers.add(records.buffer);
  }

  /** Returns the memory that `unread` no longer needs. Otherwise each paused partition could hold a whole response. */
  release(unread: RawBatch[]): ArrayBufferLike[] {
    const usedBytes = new Map([...this.buffers].map((buffer) => [buffer, 0]));
    for (const { bytes } of unread) {
      const used = usedBytes.get(bytes.buffer);
      if (used !== undefined) usedBytes.set(bytes.buffer, used + bytes.length);
    }
    const heldBytes = [...usedBytes].reduce((sum, [buffer, used]) => sum + (used > 0 ? buffer.byteLength : 0), 0);
    const released = new Set<ArrayBufferLike>();
    for (const [buffer, used] of usedBytes) {
      if (used === 0 || (heldBytes > MOST_HELD_BYTES && 2 * used < buffer.byteLength)) released.add(buffer);
    }
    for (const batch of unread) if (released.has(batch.bytes.buffer)) batch.bytes = copyOf(batch.bytes);
    for (const buffer of released) this.buffers.delete(buffer);
    return [...released];
  }
}
