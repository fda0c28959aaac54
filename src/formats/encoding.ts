import type { SourceSpec } from '../api/source.ts';

export type Encoding = NonNullable<SourceSpec['encoding']>;

export const NOT_UTF8 = "not valid UTF-8; for a file in a code page, set the source's encoding, such as windows-1252";

const MARKS: [Encoding, Buffer][] = [
  ['utf-8', Buffer.of(0xef, 0xbb, 0xbf)],
  ['utf-32le', Buffer.of(0xff, 0xfe, 0, 0)],
  ['utf-32be', Buffer.of(0, 0, 0xfe, 0xff)],
  ['utf-16le', Buffer.of(0xff, 0xfe)],
  ['utf-16be', Buffer.of(0xfe, 0xff)],
];

/** A byte-order mark outranks the setting. Without either, UTF-16 and UTF-32 show by their zero bytes. */
export function detectEncoding(head: Buffer, setting: Encoding | undefined): { encoding: Encoding; markBytes: number } {
  for (const [encoding, mark] of MARKS) {
    if (head.subarray(0, mark.length).equals(mark)) return { encoding, markBytes: mark.length };
  }
  const zeros = [...head.subarray(0, 4)].map((byte) => (byte === 0 ? '0' : 'x')).join('');
  const shown: Record<string, Encoding> = {
    x0x0: 'utf-16le',
    '0x0x': 'utf-16be',
    x000: 'utf-32le',
    '000x': 'utf-32be',
  };
  return { encoding: setting ?? shown[zeros] ?? 'utf-8', markBytes: 0 };
}

/** No UTF-8 has this byte, so a row with a broken character is still refused after it has been converted. */
const INVALID = Buffer.of(0xff);

/** Converts pieces of a stream to UTF-8. A character may be split between two pieces. */
export function transcoder(encoding: Encoding): (piece: Buffer) => Buffer {
  if (!encoding.startsWith('utf-')) {
    const decoder = new TextDecoder(encoding);
    // Without `stream`, some Node releases read windows-1252 as Latin-1.
    return (piece) => joinValid(decoder.decode(piece, { stream: true }).split('\ufffd'));
  }
  const unitBytes = encoding.startsWith('utf-16') ? 2 : 4;
  let held = Buffer.alloc(0);
  return (piece) => {
    const bytes = Buffer.concat([held, piece]);
    let length = bytes.length - (bytes.length % unitBytes);
    const highByte = bytes[encoding === 'utf-16be' ? length - 2 : length - 1];
    if (unitBytes === 2 && highByte >> 2 === 0x36) length -= 2;
    held = bytes.subarray(length);
    const units = bytes.subarray(0, length);
    if (encoding.endsWith('be')) unitBytes === 2 ? units.swap16() : units.swap32();
    const text = unitBytes === 2 ? units.toString('utf16le') : fromUtf32(units);
    return text.isWellFormed() ? Buffer.from(text) : joinValid(text.split(/\p{Surrogate}/u));
  };
}

function joinValid(parts: string[]): Buffer {
  return Buffer.concat(parts.flatMap((part) => [INVALID, Buffer.from(part)]).slice(1));
}

function fromUtf32(units: Buffer): string {
  let text = '';
  for (let at = 0; at < units.length; at += 4) {
    const code = units.readUInt32LE(at);
    text += code > 0x10ffff ? '\udc00' : String.fromCodePoint(code);
  }
  return text;
}
