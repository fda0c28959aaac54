// An encrypted object, format version 1. Numbers are little-endian.
//
//   header    "WENC", CRC-32 of the rest of the header, u32 version, u32 key epoch, u48 size of the content,
//             6 bytes that identify the key, 20 random bytes
//   segments  the content in pieces of 64 KiB (at least one), each AES-256-GCM with its 16-byte tag
//
// The object's own key is HMAC-SHA256(epoch's key, header + path). So header and path are authenticated, no two objects
// share a key, and a segment's number can be its nonce. Segments let a part be read without the rest. The CRC and the
// key's id only tell damage from a later version or a wrong key.
import { createCipheriv, createDecipheriv, createHmac, randomFillSync } from 'node:crypto';
import { crc32 } from 'node:zlib';

export const CIPHER_VERSION = 1;
export const HEADER_BYTES = 48;
export const SEGMENT_BYTES = 1 << 16;
const TAG_BYTES = 16;
export const SEALED_SEGMENT_BYTES = SEGMENT_BYTES + TAG_BYTES;
const MAGIC = 'WENC';
const CHECKED_FROM = 8;
const KEY_ID_AT = 22;
const SALT_AT = 28;

export interface Header {
  version: number;
  epoch: number;
  size: number;
  bytes: Buffer;
}

export function segmentCount(size: number): number {
  return Math.max(1, Math.ceil(size / SEGMENT_BYTES));
}

export function sealedSize(size: number): number {
  return HEADER_BYTES + size + segmentCount(size) * TAG_BYTES;
}

export function contentSize(sealedBytes: number): number {
  const bodyBytes = sealedBytes - HEADER_BYTES;
  return Math.max(0, bodyBytes - Math.ceil(bodyBytes / SEALED_SEGMENT_BYTES) * TAG_BYTES);
}

/** Undefined if the bytes do not start an encrypted object. Nothing in it is authenticated yet. */
export function readHeader(data: Uint8Array): Header | undefined {
  const bytes = Buffer.from(data.subarray(0, HEADER_BYTES));
  if (bytes.length < HEADER_BYTES || bytes.toString('latin1', 0, 4) !== MAGIC) return undefined;
  if (crc32(bytes.subarray(CHECKED_FROM)) !== bytes.readUInt32LE(4)) return undefined;
  return { version: bytes.readUInt32LE(8), epoch: bytes.readUInt32LE(12), size: bytes.readUIntLE(16, 6), bytes };
}

function idOf(key: Uint8Array): Buffer {
  return createHmac('sha256', key)
    .update('key id')
    .digest()
    .subarray(0, SALT_AT - KEY_ID_AT);
}

export function isKeyOf(header: Header, key: Uint8Array): boolean {
  return idOf(key).equals(header.bytes.subarray(KEY_ID_AT, SALT_AT));
}

function objectKey(key: Uint8Array, header: Uint8Array, path: string): Buffer {
  return createHmac('sha256', key).update(header).update(path).digest();
}

function nonceOf(segment: number): Buffer {
  const nonce = Buffer.alloc(12);
  nonce.writeUInt32LE(segment);
  return nonce;
}

export function seal(content: Uint8Array, path: string, epoch: number, key: Uint8Array): Buffer {
  const sealed = Buffer.allocUnsafeSlow(sealedSize(content.length));
  const header = sealed.subarray(0, HEADER_BYTES);
  header.write(MAGIC, 'latin1');
  header.writeUInt32LE(CIPHER_VERSION, 8);
  header.writeUInt32LE(epoch, 12);
  header.writeUIntLE(content.length, 16, 6);
  idOf(key).copy(header, KEY_ID_AT);
  randomFillSync(header, SALT_AT);
  header.writeUInt32LE(crc32(header.subarray(CHECKED_FROM)), 4);
  const ownKey = objectKey(key, header, path);
  let position = HEADER_BYTES;
  for (let segment = 0; segment < segmentCount(content.length); segment++) {
    const cipher = createCipheriv('aes-256-gcm', ownKey, nonceOf(segment));
    const piece = content.subarray(segment * SEGMENT_BYTES, (segment + 1) * SEGMENT_BYTES);
    position += cipher.update(piece).copy(sealed, position);
    cipher.final();
    position += cipher.getAuthTag().copy(sealed, position);
  }
  ownKey.fill(0);
  return sealed;
}

/** Decrypts the segments from `first` up to `end`, which `body` must hold exactly. Undefined if anything is amiss. */
export function unseal(
  header: Header,
  body: Uint8Array,
  first: number,
  end: number,
  path: string,
  key: Uint8Array,
): Buffer | undefined {
  const size = Math.min(header.size, end * SEGMENT_BYTES) - first * SEGMENT_BYTES;
  if (body.length !== size + (end - first) * TAG_BYTES) return undefined;
  const content = Buffer.allocUnsafeSlow(size);
  const ownKey = objectKey(key, header.bytes, path);
  try {
    for (let index = 0; index < end - first; index++) {
      const piece = body.subarray(index * SEALED_SEGMENT_BYTES, (index + 1) * SEALED_SEGMENT_BYTES);
      const decipher = createDecipheriv('aes-256-gcm', ownKey, nonceOf(first + index), { authTagLength: TAG_BYTES });
      decipher.setAuthTag(piece.subarray(-TAG_BYTES));
      decipher.update(piece.subarray(0, -TAG_BYTES)).copy(content, index * SEGMENT_BYTES);
      decipher.final();
    }
    return content;
  } catch {
    return undefined;
  } finally {
    ownKey.fill(0);
  }
}
