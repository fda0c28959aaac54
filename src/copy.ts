/** `set` copies to or from shared memory a word at a time, or even a byte; `fill` is a plain memcpy. */
export function copyBytes(from: Uint8Array, into: Buffer, at: number): void {
  if (from.length > 0) into.fill(from, at, at + from.length);
}

export function copyOf(bytes: Uint8Array): Buffer {
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  copyBytes(bytes, copy, 0);
  return copy;
}
