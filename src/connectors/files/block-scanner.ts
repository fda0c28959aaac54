import { messageOf, WeirError } from '../../errors.ts';
import { type BlockFile, CutShort, type ReadRange, type RowBlock } from '../../formats/row-blocks.ts';
import type { Json } from '../../json.ts';
import type { SourcePlan } from '../../plan/plan.ts';
import type { ReadLimits, ReadResult } from '../connector.ts';
import { changedFile, type InputFile, readRange, type Scanner } from './input.ts';

/** Stored in checkpoints. */
type BlockPosition = { fingerprint: number; block: number; row: number };

export type OpenBlockFile = (read: ReadRange, size: number) => Promise<BlockFile>;

/** Hands the rows of a Parquet or Avro file over as lines of JSON. */
export class BlockScanner implements Scanner {
  private readonly input: InputFile;
  private readonly plan: SourcePlan;
  private readonly openFile: OpenBlockFile;
  private file: BlockFile | undefined;
  private loaded: { at: number; block: RowBlock } | undefined;

  constructor(input: InputFile, plan: SourcePlan, openFile: OpenBlockFile) {
    this.input = input;
    this.plan = plan;
    this.openFile = openFile;
  }

  get heldBytes(): number {
    return this.loaded?.block.heldBytes ?? 0;
  }

  async scan(position: Json | undefined, limits: ReadLimits, size: number): Promise<ReadResult> {
    try {
      return await this.nextRows(position as BlockPosition | undefined, limits, size);
    } catch (error) {
      if (error instanceof WeirError) throw error;
      if (error instanceof CutShort && !this.plan.bounded) return { kind: 'caught-up' };
      const problem = error instanceof CutShort ? 'it is cut short' : messageOf(error);
      throw new WeirError('needs-person', `cannot be read as ${this.plan.spec.format}: ${problem}`, { cause: error });
    }
  }

  close(): void {}

  private async nextRows(position: BlockPosition | undefined, limits: ReadLimits, size: number): Promise<ReadResult> {
    // A disk or network that fails says nothing about the file, and is worth another try.
    const read: ReadRange = (start, length) =>
      readRange(this.input, start, length).catch((cause) => {
        throw cause instanceof WeirError ? cause : new WeirError('retry', messageOf(cause), { cause });
      });
    this.file ??= await this.openFile(read, size);
    const { fingerprint, first } = this.file;
    if (position && position.fingerprint !== fingerprint) throw changedFile('was replaced');
    let { block: at, row } = position ?? { block: first, row: 0 };
    if (at > size) throw changedFile('shrank');

    const lines: string[] = [];
    let done = 0;
    for (let length = 0; lines.length < limits.maxRows && length < limits.maxBytes; ) {
      // A chunk ends with its block, so that rows before a damaged one still come out.
      if (this.loaded?.at !== at && lines.length > 0) break;
      const block = this.loaded?.at === at ? this.loaded.block : await this.file.load(at);
      if (!block) return { kind: this.plan.bounded || this.plan.spec.format === 'parquet' ? 'finished' : 'caught-up' };
      this.loaded = { at, block };
      if (row < block.rows) {
        lines.push(block.render(row++));
        length += lines[lines.length - 1].length + 1;
        done = Math.round(block.start + ((block.end - block.start) * row) / block.rows);
      }
      if (row >= block.rows) [at, row, this.loaded] = [block.next, 0, undefined];
    }
    return {
      kind: 'rows',
      chunk: { bytes: Buffer.from(`${lines.join('\n')}\n`) },
      position: { fingerprint, block: at, row },
      rows: lines.length,
      progress: { done, left: Math.max(0, size - done) },
    };
  }
}
