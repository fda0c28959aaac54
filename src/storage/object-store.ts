export interface ObjectInfo {
  key: string;
  size: number;
}

export interface ByteRange {
  start: number;
  length: number;
}

/** Keys are relative, with `/` between their parts. A write is atomic, and durable once it resolves. */
export interface ObjectStore {
  put(key: string, data: Uint8Array): Promise<void>;
  /** Writes only if the key is free. Of racing calls exactly one gets true. */
  create(key: string, data: Uint8Array): Promise<boolean>;
  /** Undefined if there is no such object. A range past the end gives the bytes that exist. */
  get(key: string, range?: ByteRange): Promise<Uint8Array | undefined>;
  head(key: string): Promise<ObjectInfo | undefined>;
  /** Succeeds also if there is no such object. */
  delete(key: string): Promise<void>;
  /** Every object whose key starts with the prefix, sorted by key. */
  list(prefix: string): Promise<ObjectInfo[]>;
}
