// The stored form of what does not fit a number cell: a tag byte, then the value. Lengths are 32-bit little-endian.
enum Tag {
  Undefined,
  Null,
  False,
  True,
  Int32,
  Double,
  BigInt,
  Text,
  List,
  Map,
  Bytes,
  Object,
  Set,
  Date,
  /** Text with a lone surrogate, which UTF-8 cannot hold. */
  Utf16,
}

const DEEPEST = 64;

export class ObjectWriter {
  bytes: Buffer = Buffer.alloc(1024);
  length = 0;

  write(value: unknown, depth = 0): void {
    if (depth > DEEPEST) throw new TypeError(`a stored value may nest ${DEEPEST} deep, and cannot contain itself`);
    switch (typeof value) {
      case 'undefined':
        this.tag(Tag.Undefined);
        break;
      case 'boolean':
        this.tag(value ? Tag.True : Tag.False);
        break;
      case 'number':
        this.writeNumber(value);
        break;
      case 'bigint':
        this.writeText(Tag.BigInt, value.toString(), 'utf8');
        break;
      case 'string':
        if (value.isWellFormed()) this.writeText(Tag.Text, value, 'utf8');
        else this.writeText(Tag.Utf16, value, 'utf16le');
        break;
      case 'object':
        this.writeObject(value, depth + 1);
        break;
      default:
        throw new TypeError(`a ${typeof value} cannot be stored`);
    }
  }

  private writeObject(value: object | null, depth: number): void {
    if (value === null) {
      this.tag(Tag.Null);
    } else if (Array.isArray(value) || value instanceof Set) {
      this.header(Array.isArray(value) ? Tag.List : Tag.Set, Array.isArray(value) ? value.length : value.size);
      for (const item of value) this.write(item, depth);
    } else if (value instanceof Uint8Array) {
      this.header(Tag.Bytes, value.length, value.length);
      this.bytes.set(value, this.length);
      this.length += value.length;
    } else if (value instanceof Date) {
      this.tag(Tag.Date);
      this.writeNumber(value.getTime());
    } else {
      const pairs = value instanceof Map ? value : new Map(Object.entries(value));
      this.header(value instanceof Map ? Tag.Map : Tag.Object, pairs.size);
      for (const [key, item] of pairs) {
        this.write(key, depth);
        this.write(item, depth);
      }
    }
  }

  private writeNumber(value: number): void {
    if (Object.is(value | 0, value)) {
      this.header(Tag.Int32, value);
    } else {
      this.tag(Tag.Double, 8);
      this.length = this.bytes.writeDoubleLE(value, this.length);
    }
  }

  private writeText(tag: Tag, text: string, encoding: 'utf8' | 'utf16le'): void {
    this.header(tag, 0, 3 * text.length);
    const written = this.bytes.write(text, this.length, encoding);
    this.bytes.writeInt32LE(written, this.length - 4);
    this.length += written;
  }

  private header(tag: Tag, number: number, roomAfter = 0): void {
    this.tag(tag, 4 + roomAfter);
    this.length = this.bytes.writeInt32LE(number, this.length);
  }

  private tag(tag: Tag, roomAfter = 0): void {
    const needed = this.length + 1 + roomAfter;
    if (needed > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * needed);
    this.bytes[this.length++] = tag;
  }
}

export class ObjectReader {
  position = 0;
  private readonly bytes: Buffer;

  constructor(bytes: Uint8Array) {
    this.bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  read(): unknown {
    const tag: Tag = this.bytes[this.position++];
    switch (tag) {
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
      case Tag.True:
        return tag === Tag.True;
      case Tag.Int32:
        return this.readInt();
      case Tag.Double:
        this.position += 8;
        return this.bytes.readDoubleLE(this.position - 8);
      case Tag.BigInt:
        return BigInt(this.readText('utf8'));
      case Tag.Text:
        return this.readText('utf8');
      case Tag.Utf16:
        return this.readText('utf16le');
      case Tag.List:
        return this.readList();
      case Tag.Set:
        return new Set(this.readList());
      case Tag.Map:
        return this.readMap();
      case Tag.Object:
        return Object.fromEntries(this.readMap());
      case Tag.Date:
        return new Date(this.read() as number);
      case Tag.Bytes: {
        const length = this.readInt();
        this.position += length;
        return new Uint8Array(this.bytes.subarray(this.position - length, this.position));
      }
      default:
        throw new Error(`unknown tag ${tag} in stored state`);
    }
  }

  private readList(): unknown[] {
    const list: unknown[] = [];
    for (let left = this.readInt(); left > 0; left--) list.push(this.read());
    return list;
  }

  private readMap(): Map<unknown, unknown> {
    const map = new Map();
    for (let left = this.readInt(); left > 0; left--) map.set(this.read(), this.read());
    return map;
  }

  private readText(encoding: 'utf8' | 'utf16le'): string {
    const length = this.readInt();
    this.position += length;
    return this.bytes.toString(encoding, this.position - length, this.position);
  }

  private readInt(): number {
    this.position += 4;
    return this.bytes.readInt32LE(this.position - 4);
  }
}
