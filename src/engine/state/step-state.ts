import { END_OF_TIME } from '../../time.ts';
import type { Layout } from './cells.ts';
import type { Changelog } from './changelog.ts';
import { StateTable } from './state-table.ts';

const MOST_REMEMBERED_SIZES = 4;
/** Growing a table beyond this costs little for each entry. */
const MOST_EXPECTED_ENTRIES = 1 << 15;

/**
 * The tables of one step. All that an operator must remember is in them: whatever else it keeps, it can work out again
 * from them, which is what happens at a restore and at a rescale.
 */
export class StepState {
  private readonly step: string;
  private readonly changelog: Changelog;
  private readonly byId = new Map<string, StateTable>();
  /** A window is usually about as large as the one that has just closed. Each size serves one new table. */
  private readonly droppedSizes: [entries: number, words: number][] = [];

  constructor(step: string, changelog: Changelog) {
    this.step = step;
    this.changelog = changelog;
  }

  /** Finds or creates a table. Its operator drops it exactly when the step's watermark reaches `expiresAt`. */
  table(id: number[], { width, objectWidth }: Layout, expiresAt = END_OF_TIME): StateTable {
    const name = id.join();
    let table = this.byId.get(name);
    if (!table) {
      table = new StateTable({ step: this.step, id, width, objectWidth, expiresAt }, this.changelog);
      const size = this.droppedSizes.shift();
      if (size) table.expect(...size);
      this.byId.set(name, table);
    }
    return table;
  }

  tables(): IterableIterator<StateTable> {
    return this.byId.values();
  }

  holds(table: StateTable): boolean {
    return this.byId.get(table.info.id.join()) === table;
  }

  drop(table: StateTable): void {
    this.byId.delete(table.info.id.join());
    if (
      table.size <= MOST_EXPECTED_ENTRIES &&
      this.droppedSizes.push([table.size, table.wordsUsed]) > MOST_REMEMBERED_SIZES
    )
      this.droppedSizes.shift();
  }

  dropAll(): void {
    this.byId.clear();
  }
}
