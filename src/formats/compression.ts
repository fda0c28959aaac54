import { once } from 'node:events';
import { promisify } from 'node:util';
import { createGunzip, gzip } from 'node:zlib';

export type Compression = 'gzip' | 'zstd';

/** Takes a compressed stream piece by piece. */
export interface Decompressor {
  /** The most to give `push` at once, which bounds what one call can expand to. */
  pieceBytes: number;
  /** The memory that it holds. */
  heldBytes: number;
  push(piece: Buffer): Promise<Uint8Array[]>;
  /** Throws if the stream was cut short. */
  end(): Promise<Uint8Array[]>;
  close(): void;
}

export function detectCompression(head: Buffer): Compression | undefined {
  const magic = head.toString('hex', 0, 4);
  if (magic.startsWith('1f8b')) return 'gzip';
  // The second is a skippable frame, with which pzstd starts a file.
  return magic === '28b52ffd' || /^5.2a4d18$/.test(magic) ? 'zstd' : undefined;
}

export async function openDecompressor(compression: Compression): Promise<Decompressor> {
  return compression === 'gzip' ? gunzipper() : (await import('./zstd.ts')).zstdDecompressor();
}

/** Pieces that are compressed one by one and then joined make a valid file. */
export async function compress(compression: Compression, bytes: Uint8Array): Promise<Uint8Array> {
  if (compression === 'gzip') return promisify(gzip)(bytes);
  const { loadZstdCompressor } = await import('./zstd.ts');
  return (await loadZstdCompressor())(bytes);
}

function gunzipper(): Decompressor {
  const stream = createGunzip({ chunkSize: 65_536 });
  const output: Uint8Array[] = [];
  let fail: (error: Error) => void = () => {};
  stream.on('data', (bytes: Buffer) => output.push(bytes));
  stream.on('error', (error) => fail(error));
  return {
    pieceBytes: 32_768,
    heldBytes: 128 * 1024,
    push: (piece) =>
      new Promise((resolve, reject) => {
        fail = reject;
        if (stream.readableEnded) return reject(new Error('other data follows the compressed data'));
        stream.write(piece, (error) => (error ? reject(error) : resolve(output.splice(0))));
      }),
    async end() {
      if (!stream.readableEnded) await once(stream.end(), 'end');
      return output.splice(0);
    },
    close: () => stream.destroy(),
  };
}
