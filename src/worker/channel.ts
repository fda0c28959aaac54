// Messages over a ring. A record's tag is the length of its JSON header, which its payload follows at a multiple of 8.
// A message too long for one record goes as pieces, each tagged with the negated number of bytes still to come.
import { copyBytes } from '../copy.ts';
import type { Ring } from './ring.ts';

export const NO_PAYLOAD = new Uint8Array(0);

const padded = (length: number): number => (length + 7) & ~7;

/** A message that is being written, perhaps in several goes. */
export class Outgoing {
  private readonly text: string;
  private readonly textBytes: number;
  private payload: Uint8Array;
  private whole: Buffer | undefined;
  private sent = 0;

  constructor(header: object, payload: Uint8Array = NO_PAYLOAD) {
    this.text = JSON.stringify(header);
    this.textBytes = Buffer.byteLength(this.text);
    this.payload = payload;
  }

  /** Copies the payload, for a message that must wait while its sender reuses the bytes. */
  keep(): void {
    this.payload = new Uint8Array(this.payload);
  }

  /** Returns whether all of it is now in the ring. The caller publishes. */
  writeTo(ring: Ring): boolean {
    const payloadAt = padded(this.textBytes);
    if (payloadAt + this.payload.length > ring.longestRecord) return this.writePieces(ring);
    const at = ring.reserve(payloadAt + this.payload.length, this.textBytes);
    if (at < 0) return false;
    ring.bytes.write(this.text, at);
    copyBytes(this.payload, ring.bytes, at + payloadAt);
    return true;
  }

  private writePieces(ring: Ring): boolean {
    if (!this.whole) {
      this.whole = Buffer.allocUnsafeSlow(8 + padded(this.textBytes) + this.payload.length);
      this.whole.writeInt32LE(this.textBytes);
      this.whole.write(this.text, 8);
      this.whole.set(this.payload, 8 + padded(this.textBytes));
    }
    while (this.sent < this.whole.length) {
      const piece = this.whole.subarray(this.sent, this.sent + ring.capacity / 4);
      const at = ring.reserve(piece.length, this.sent - this.whole.length);
      if (at < 0) return false;
      copyBytes(piece, ring.bytes, at);
      this.sent += piece.length;
    }
    return true;
  }
}

export class Incoming<Header> {
  private readonly ring: Ring;
  private readonly handle: (header: Header, payload: Uint8Array) => boolean;
  private whole: Buffer | undefined;

  /** The payload is valid only during the call. `handle` returns whether it wants the next message. */
  constructor(ring: Ring, handle: (header: Header, payload: Uint8Array) => boolean) {
    this.ring = ring;
    this.handle = handle;
  }

  /** Returns false if the ring was empty. */
  read(): boolean {
    return this.ring.pop(this.take) > 0;
  }

  private readonly take = (start: number, length: number, tag: number): boolean => {
    const record = this.ring.bytes.subarray(start, start + length);
    if (tag >= 0) return this.deliver(record, tag);
    const whole = this.whole ?? Buffer.allocUnsafeSlow(-tag);
    copyBytes(record, whole, whole.length + tag);
    this.whole = length < -tag ? whole : undefined;
    return this.whole !== undefined || this.deliver(whole.subarray(8), whole.readInt32LE());
  };

  private deliver(message: Buffer, textBytes: number): boolean {
    return this.handle(JSON.parse(message.toString('utf8', 0, textBytes)), message.subarray(padded(textBytes)));
  }
}
