// A frame is the byte lengths of its header and payload (32 bits each, little-endian), the JSON header, and the payload.

const LENGTHS_BYTES = 8;
export const MAX_HEADER_BYTES = 64 * 2 ** 20;
export const MAX_PAYLOAD_BYTES = 256 * 2 ** 20;

function checkLengths(headerBytes: number, payloadBytes: number): void {
  if (headerBytes > MAX_HEADER_BYTES) {
    throw new Error(`a message header of ${headerBytes} bytes is over the limit of ${MAX_HEADER_BYTES}`);
  }
  if (payloadBytes > MAX_PAYLOAD_BYTES) {
    throw new Error(`a message payload of ${payloadBytes} bytes is over the limit of ${MAX_PAYLOAD_BYTES}`);
  }
}

/** Everything of a frame that comes before its payload. */
export function frameStart(header: object, payloadBytes: number): Buffer {
  const json = JSON.stringify(header);
  const headerBytes = Buffer.byteLength(json);
  checkLengths(headerBytes, payloadBytes);
  const start = Buffer.allocUnsafe(LENGTHS_BYTES + headerBytes);
  start.writeUInt32LE(headerBytes, 0);
  start.writeUInt32LE(payloadBytes, 4);
  start.write(json, LENGTHS_BYTES);
  return start;
}

export interface Frame {
  header: unknown;
  /** Fills an ArrayBuffer of its own, so it is aligned for any typed array. */
  payload: Uint8Array;
}

/** Cuts a byte stream into frames, copying each byte once. */
export class FrameReader {
  private readonly lengths = Buffer.alloc(LENGTHS_BYTES);
  private header = this.lengths;
  private part: 'lengths' | 'header' | 'payload' = 'lengths';
  private target = this.lengths;
  private filled = 0;

  /** Adds the frames that the chunk completes. After it throws, the stream cannot be read further. */
  read(chunk: Buffer, frames: Frame[]): void {
    let offset = 0;
    while (true) {
      const copied = chunk.copy(this.target, this.filled, offset);
      offset += copied;
      this.filled += copied;
      if (this.filled < this.target.length) return;
      this.filled = 0;
      this.nextPart(frames);
    }
  }

  private nextPart(frames: Frame[]): void {
    if (this.part === 'lengths') {
      checkLengths(this.lengths.readUInt32LE(0), this.lengths.readUInt32LE(4));
      this.part = 'header';
      this.target = this.header = Buffer.allocUnsafe(this.lengths.readUInt32LE(0));
    } else if (this.part === 'header') {
      this.part = 'payload';
      this.target = Buffer.allocUnsafeSlow(this.lengths.readUInt32LE(4));
    } else {
      frames.push({ header: JSON.parse(this.header.toString()), payload: new Uint8Array(this.target.buffer) });
      this.part = 'lengths';
      this.target = this.header = this.lengths;
    }
  }
}
