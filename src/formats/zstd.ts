import { Decompress } from 'fzstd';
import type { Decompressor } from './compression.ts';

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
