import { END_OF_TIME } from '../../time.ts';
import type { Layout } from './cells.ts';
import type { Changelog } from './changelog.ts';
import type { SpareTables } from './spare-tables.ts';
import { StateTable } from './state-table.ts';

/**
 * The tables of one step. All that an operator must remember is in them: whatever else it keeps, it can work out again
 * from them, which is what happens at a restore and at a rescale.
 */
export class StepState {
  private readonly step: string;
  private readonly changelog: Changelog;
  private readonly byId = new Map<string, StateTable>();
  private readonly spares: SpareTables | undefined;

  constructor(step: string, changelog: Changelog, spares?: SpareTables) {
    this.spares = spares;
    this.step = step;
    this.changelog = changelog;
  }

  /** Finds or creates a table. Its operator drops it exactly when the step's watermark reaches `expiresAt`. */
  table(id: number[], { width, objectWidth }: Layout, expiresAt = END_OF_TIME): StateTable {
    const name = id.join();
    let table = this.byId.get(name);
    if (!table) {
      const info = { step: this.step, id, width, objectWidth, expiresAt };
      table = this.spares?.take(info) ?? new StateTable(info, this.changelog);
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

  /** The table may come back as another, so nothing must refer to it or to its text any more. */
  drop(table: StateTable): void {
    this.byId.delete(table.info.id.join());
    this.spares?.keep(table);
  }
}
