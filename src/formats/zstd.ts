import { createRequire } from 'node:module';
import { Decompress } from 'fzstd';
import type { Decompressor } from './compression.ts';

interface Compressor {
  init(): Promise<void>;
  compress(bytes: Uint8Array, level: number): Uint8Array;
}

const LEVEL = 3;
let started: Promise<void> | undefined;

/** Node has no zstd before 22.15. One library compresses, and the other can decompress a stream. */
export async function loadZstdCompressor(): Promise<(bytes: Uint8Array) => Uint8Array> {
  const library: Compressor = createRequire(import.meta.url)('@bokuweb/zstd-wasm');
  started ??= library.init();
  await started;
  return (bytes) => library.compress(bytes, LEVEL);
}

/** Gives up as soon as the result is larger than `mostBytes`. */
export function zstdDecompress(bytes: Uint8Array, mostBytes: number): Buffer {
  const output: Uint8Array[] = [];
  let size = 0;
  const stream = new Decompress((block) => {
    size += block.length;
    if (size > mostBytes) throw new Error(`it expands to more than ${mostBytes} bytes`);
    output.push(block);
  });
  stream.push(bytes, true);
  return Buffer.concat(output);
}

export function zstdDecompressor(): Decompressor {
  const output: Uint8Array[] = [];
  const stream = new Decompress((bytes) => output.push(bytes));
  const push = async (piece: Uint8Array, last: boolean): Promise<Uint8Array[]> => {
    stream.push(piece, last);
    return output.splice(0);
  };
  return {
    pieceBytes: 2048,
    heldBytes: 4 * 1024 * 1024,
    push: (piece) => push(piece, false),
    end: () => push(new Uint8Array(0), true),
    close: () => {},
  };
}
