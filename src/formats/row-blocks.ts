/** A file that keeps its rows in blocks: the row groups of Parquet, or the blocks of Avro. */
export interface BlockFile {
  /** Differs between any two files. */
  fingerprint: number;
  /** Where the first block is, in whatever terms the format likes. */
  first: number;
  /** Undefined at the end of the file. */
  load(block: number): Promise<RowBlock | undefined>;
}

export interface RowBlock {
  rows: number;
  /** A row as one line of JSON. Rows are asked for in rising order. */
  render(row: number): string;
  next: number;
  /** Where the block lies in the file, for progress. */
  start: number;
  end: number;
  heldBytes: number;
}

/** Gives fewer bytes than asked for only at the end of the file. */
export type ReadRange = (position: number, length: number) => Promise<Buffer>;

/** The file ends before it should, which is no error while it may still be written. */
export class CutShort extends Error {}
