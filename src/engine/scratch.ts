// Arrays for the life of a batch. One of its own costs a malloc, cold memory and the collector's time; these are views of
// one buffer that is used as a stack. The engine is synchronous, so all engines of a thread can share it.

const STACK_BYTES = 6 << 20;
/** V8 keeps arrays up to this size in its heap, which is cheaper still. */
const SMALL_BYTES = 64;

let stack: Uint8Array | undefined;
let used = 0;
let depth = 0;

/** The scratch arrays that `action` takes are valid until it returns. Outside any such call, they are ordinary arrays. */
export function withScratch(action: () => void): void {
  const usedBefore = used;
  depth++;
  try {
    action();
  } finally {
    depth--;
    used = usedBefore;
  }
}

/** The place of so many zeroed bytes, or -1. */
function claim(bytes: number): number {
  if (depth === 0 || bytes <= SMALL_BYTES || used + bytes > STACK_BYTES) return -1;
  stack ??= new Uint8Array(STACK_BYTES);
  const start = used;
  used += (bytes + 7) & ~7;
  stack.fill(0, start, used);
  return start;
}

export function scratchBytes(length: number): Uint8Array {
  const start = claim(length);
  return stack && start >= 0 ? new Uint8Array(stack.buffer, start, length) : new Uint8Array(length);
}

export function scratchInts(length: number): Int32Array {
  const start = claim(4 * length);
  return stack && start >= 0 ? new Int32Array(stack.buffer, start, length) : new Int32Array(length);
}

export function scratchFloats(length: number): Float64Array {
  const start = claim(8 * length);
  return stack && start >= 0 ? new Float64Array(stack.buffer, start, length) : new Float64Array(length);
}
