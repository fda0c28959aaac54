// A state object. All numbers are 32-bit little-endian:
//   "WEIRSEG\n" | CRC-32 of the rest of the head | version | length of the head | length of the object | index | sections
// The head ends after the index, which is JSON padded with spaces to a multiple of 8 bytes. There is a section for each
// virtual node, with a checksum of its own, so that a worker reads and checks only the nodes that it takes over.
import { crc32 } from 'node:zlib';
import type { ObjectStore } from '../object-store.ts';
import { DamagedError, UnknownVersionError } from './faults.ts';
import { includesNode, type NodeRanges } from './node-ranges.ts';

const MAGIC = Buffer.from('WEIRSEG\n');
const VERSION = 1;
const CHECKED_FROM = 12;
const INDEX_AT = 24;

/** How a manifest names a segment. */
export interface SegmentRef {
  key: string;
  size: number;
  headBytes: number;
  /** Of the head, which holds those of the sections. */
  checksum: number;
  /** The virtual nodes for which it is still needed. */
  nodes: NodeRanges;
  /** Set if it is encrypted, with the key of this epoch or a later one. */
  keyEpoch?: number;
}

export interface Section {
  node: number;
  bytes: Uint8Array;
}

interface Index {
  /** The writer's description of the records. */
  tables: unknown;
  sections: [node: number, length: number, checksum: number][];
}

export function encodeSegment(
  tables: unknown,
  sections: Section[],
): { data: Uint8Array; headBytes: number; checksum: number } {
  const index: Index = { tables, sections: sections.map(({ node, bytes }) => [node, bytes.length, crc32(bytes)]) };
  const text = JSON.stringify(index);
  const head = Buffer.alloc(INDEX_AT + 8 * Math.ceil(Buffer.byteLength(text) / 8), ' ');
  MAGIC.copy(head);
  head.writeUInt32LE(VERSION, 12);
  head.writeUInt32LE(head.length, 16);
  head.writeUInt32LE(
    sections.reduce((sum, { bytes }) => sum + bytes.length, head.length),
    20,
  );
  head.write(text, INDEX_AT);
  const checksum = crc32(head.subarray(CHECKED_FROM));
  head.writeUInt32LE(checksum, 8);
  return { data: Buffer.concat([head, ...sections.map(({ bytes }) => bytes)]), headBytes: head.length, checksum };
}

/** The records of the nodes in `ref`, in runs of adjacent sections. Throws a DamagedError or an UnknownVersionError. */
export async function readSegment(
  store: Pick<ObjectStore, 'get'>,
  ref: SegmentRef,
): Promise<{ tables: unknown; runs: Uint8Array[] }> {
  const read = async (start: number, length: number): Promise<Buffer> => {
    const bytes = await store.get(ref.key, { start, length });
    if (!bytes) throw new DamagedError(ref.key, 'is missing');
    if (bytes.length < length) throw new DamagedError(ref.key, `is cut short: it should have ${ref.size} bytes`);
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  };
  const index = decodeHead(await read(0, ref.headBytes), ref);

  const wanted: { start: number; length: number; sections: Index['sections'] }[] = [];
  let position = ref.headBytes;
  for (const section of index.sections) {
    if (includesNode(ref.nodes, section[0])) {
      const last = wanted.at(-1);
      if (last && last.start + last.length === position) {
        last.length += section[1];
        last.sections.push(section);
      } else {
        wanted.push({ start: position, length: section[1], sections: [section] });
      }
    }
    position += section[1];
  }

  const runs: Uint8Array[] = [];
  for (const { start, length, sections } of wanted) {
    const run = await read(start, length);
    let at = 0;
    for (const [node, size, checksum] of sections) {
      if (crc32(run.subarray(at, at + size)) !== checksum)
        throw new DamagedError(ref.key, `fails its checksum in virtual node ${node}`);
      at += size;
    }
    runs.push(run);
  }
  return { tables: index.tables, runs };
}

/** The object as it is stored, checked as a restore would check it. */
export async function readWholeSegment(store: ObjectStore, ref: SegmentRef): Promise<Uint8Array> {
  const data = await store.get(ref.key);
  await readSegment({ get: async (_, range) => range && data?.subarray(range.start, range.start + range.length) }, ref);
  return data as Uint8Array;
}

function decodeHead(head: Buffer, { key, checksum }: SegmentRef): Index {
  if (!head.subarray(0, MAGIC.length).equals(MAGIC)) throw new DamagedError(key, 'is not a state object');
  if (crc32(head.subarray(CHECKED_FROM)) !== head.readUInt32LE(8)) throw new DamagedError(key, 'fails its checksum');
  if (head.readUInt32LE(12) !== VERSION) throw new UnknownVersionError(key, head.readUInt32LE(12));
  if (head.readUInt32LE(8) !== checksum) throw new DamagedError(key, 'is not the object that the manifest names');
  return JSON.parse(head.toString('utf8', INDEX_AT));
}
