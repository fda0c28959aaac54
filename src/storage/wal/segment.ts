import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { WeirError } from '../../errors.ts';

// A segment is a header and then records. Numbers are little-endian.
//   header: "WLOG", version (1 byte), encrypted (1), 2 zero bytes, salt (16), CRC32 of all that (4)
//   record: length (4), CRC32 of the data (4), CRC32 of the record's position and those 8 bytes (4), data
// Encrypted data is a nonce (12), the AES-256-GCM text, and its tag (16).

export const HEADER_BYTES = 28;
export const RECORD_HEAD_BYTES = 12;
const MAGIC = 'WLOG';
const VERSION = 1;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

export function newHeader(encrypted: boolean): Buffer {
  const header = Buffer.concat([
    Buffer.from(MAGIC),
    Buffer.of(VERSION, Number(encrypted), 0, 0),
    randomBytes(16),
    Buffer.alloc(4),
  ]);
  header.writeUInt32LE(crc32(header.subarray(0, -4)), HEADER_BYTES - 4);
  return header;
}

export function isHeader(bytes: Buffer): boolean {
  const checked = bytes.subarray(0, HEADER_BYTES - 4);
  return (
    bytes.length >= HEADER_BYTES &&
    bytes.toString('latin1', 0, 4) === MAGIC &&
    crc32(checked) === bytes.readUInt32LE(checked.length)
  );
}

export function checkVersion(header: Buffer, path: string): void {
  if (header[4] !== VERSION)
    throw new WeirError('needs-person', `${path} has the unknown version ${header[4]}; use a newer Weir`);
}

/** The key of one segment's records, or undefined if they are not encrypted. `place` ties them to where they belong. */
export function segmentKey(header: Buffer, key: Uint8Array | undefined, place: string): Buffer | undefined {
  if (header[5] === 0) return undefined;
  if (!key)
    throw new WeirError(
      'needs-person',
      `the log ${place} is encrypted, but the job has no keys; turn checkpoints.encryption on again`,
    );
  return Buffer.from(hkdfSync('sha256', key, header.subarray(8, 24), `weir log ${place}`, 32));
}

function positionBytes(position: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt(position));
  return bytes;
}

export function encodeRecord(plain: Uint8Array, position: number, key: Buffer | undefined): Buffer {
  const parts = [Buffer.alloc(RECORD_HEAD_BYTES), plain];
  if (key) {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv('aes-256-gcm', key, nonce).setAAD(positionBytes(position));
    parts.splice(1, 1, nonce, cipher.update(plain), cipher.final(), cipher.getAuthTag());
  }
  const record = Buffer.concat(parts);
  record.writeUInt32LE(record.length - RECORD_HEAD_BYTES, 0);
  record.writeUInt32LE(crc32(record.subarray(RECORD_HEAD_BYTES)), 4);
  record.writeUInt32LE(headChecksum(record, 0, position), 8);
  return record;
}

function headChecksum(bytes: Buffer, at: number, position: number): number {
  return crc32(bytes.subarray(at, at + 8), crc32(positionBytes(position)));
}

/** The data of the record at `at`, or undefined unless it is whole and intact. */
export function recordAt(bytes: Buffer, at: number, position: number): Buffer | undefined {
  const start = at + RECORD_HEAD_BYTES;
  if (start >= bytes.length) return undefined;
  const end = start + bytes.readUInt32LE(at);
  if (end === start || end > bytes.length || headChecksum(bytes, at, position) !== bytes.readUInt32LE(at + 8))
    return undefined;
  const data = bytes.subarray(start, end);
  return crc32(data) === bytes.readUInt32LE(at + 4) ? data : undefined;
}

export function decryptRecord(data: Buffer, position: number, key: Buffer): Buffer {
  try {
    const decipher = createDecipheriv('aes-256-gcm', key, data.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
    decipher.setAAD(positionBytes(position)).setAuthTag(data.subarray(-TAG_BYTES));
    return Buffer.concat([decipher.update(data.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
  } catch {
    throw new WeirError(
      'needs-person',
      `the log's record at ${position} does not decrypt: the key is another, or the record was changed`,
    );
  }
}

/** How many of the bytes are an unbroken run of records, and how many intact records lie beyond it. */
export function surveyRecords(
  bytes: Buffer,
  position: number,
): { intactBytes: number; records: number; strays: number } {
  const survey = { intactBytes: 0, records: 0, strays: 0 };
  for (let at = 0; at < bytes.length; ) {
    const data = recordAt(bytes, at, position + at);
    const unbroken = data && at === survey.intactBytes;
    at += data ? RECORD_HEAD_BYTES + data.length : 1;
    if (unbroken) survey.intactBytes = at;
    if (data) survey[unbroken ? 'records' : 'strays']++;
  }
  return survey;
}
