const LENGTH_BYTES = 4;
const SMALL_BYTES = 64 << 10;
/** A greater length may be no length at all, as when the broker speaks TLS, and the library should see that at once. */
const LARGEST_BYTES = 64 << 20;
const STEP_BYTES = 1 << 20;
const MOST_SPARE_BYTES = 16 << 20;

let spares: ArrayBufferLike[] = [];
const recyclable = new WeakSet<ArrayBufferLike>();

/** Gives back the memory of a response, to which nothing may refer any more. */
export function recycleResponse(buffer: ArrayBufferLike): void {
  if (!recyclable.delete(buffer)) return;
  let bytes = 0;
  spares = [buffer, ...spares].filter((spare) => {
    bytes += spare.byteLength;
    return bytes <= MOST_SPARE_BYTES;
  });
}

function largeBuffer(length: number): Buffer {
  const index = spares.findIndex(({ byteLength }) => byteLength >= length && byteLength <= 4 * length);
  // Sizes are rounded up, so that the next response is likely to fit.
  const size = length < STEP_BYTES ? 2 ** Math.ceil(Math.log2(length)) : Math.ceil(length / STEP_BYTES) * STEP_BYTES;
  const buffer = index >= 0 ? spares.splice(index, 1)[0] : Buffer.allocUnsafeSlow(size).buffer;
  recyclable.add(buffer);
  return Buffer.from(buffer, 0, length);
}

/** Passes a connection's bytes on, each large response in one piece. */
export class ResponseReader {
  private readonly deliver: (bytes: Buffer) => void;
  private readonly small = Buffer.allocUnsafeSlow(SMALL_BYTES);
  /** The start of a length, which is at the start of `small`. */
  private held = 0;
  /** What is still to come of a response that goes on in pieces. */
  private passing = 0;
  private large: { bytes: Buffer; filled: number } | undefined;

  constructor(deliver: (bytes: Buffer) => void) {
    this.deliver = deliver;
  }

  /** Where the next bytes go. */
  room(): Buffer {
    return this.large ? this.large.bytes.subarray(this.large.filled) : this.small.subarray(this.held);
  }

  filled(count: number): void {
    const { large } = this;
    if (!large) {
      this.split(this.small.subarray(0, this.held + count));
      return;
    }
    large.filled += count;
    if (large.filled < large.bytes.length) return;
    this.large = undefined;
    this.deliver(large.bytes);
  }

  private split(bytes: Buffer): void {
    let at = 0;
    while (this.passing > 0 ? at < bytes.length : at + LENGTH_BYTES <= bytes.length) {
      if (this.passing === 0) {
        const length = LENGTH_BYTES + bytes.readUInt32BE(at);
        if (length > SMALL_BYTES && length <= LARGEST_BYTES) {
          const whole = largeBuffer(length);
          this.large = { bytes: whole, filled: bytes.copy(whole, 0, at) };
          at = bytes.length;
          break;
        }
        this.passing = length;
      }
      const piece = Buffer.from(bytes.subarray(at, at + this.passing));
      at += piece.length;
      this.passing -= piece.length;
      this.deliver(piece);
    }
    this.held = bytes.copy(this.small, 0, at);
  }
}
