import { asBuffer, type ByteSink } from './bytes.ts';

// How an encoder on the engine thread tells its sink's writer more than bytes: a number, a length, the bytes.

export function appendFrame(output: ByteSink, tag: number, bytes: Uint8Array): void {
  output.appendInt32(tag);
  output.appendInt32(bytes.length);
  output.append(bytes);
}

export function* splitFrames(encoded: Uint8Array): Iterable<{ tag: number; bytes: Buffer }> {
  const frames = asBuffer(encoded);
  for (let at = 0; at < frames.length; ) {
    const end = at + 8 + frames.readInt32BE(at + 4);
    yield { tag: frames.readInt32BE(at), bytes: frames.subarray(at + 8, end) };
    at = end;
  }
}
