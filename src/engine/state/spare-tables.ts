import type { TableInfo } from './changelog.ts';
import { TABLE_BYTES } from './footprint.ts';
import type { StateTable } from './state-table.ts';

const kindOf = ({ step, width, objectWidth }: TableInfo): string => `${width} ${objectWidth} ${step}`;

/** The tables of closed windows, kept for the next ones, which are usually about as large. */
export class SpareTables {
  private roomBytes: number;
  private readonly byKind = new Map<string, StateTable[]>();

  constructor(mostBytes: number) {
    this.roomBytes = mostBytes;
  }

  keep(table: StateTable): void {
    // Otherwise one large window would make all later ones as large.
    const isOversized = table.hashes.length > 64 + 8 * table.end;
    if (isOversized || TABLE_BYTES + table.arrayBytes > this.roomBytes) return;
    table.clear();
    this.roomBytes -= TABLE_BYTES + table.arrayBytes;
    const kind = kindOf(table.info);
    const tables = this.byKind.get(kind) ?? [];
    tables.push(table);
    this.byKind.set(kind, tables);
  }

  take(info: TableInfo): StateTable | undefined {
    const table = this.byKind.get(kindOf(info))?.pop();
    if (!table) return undefined;
    this.roomBytes += TABLE_BYTES + table.arrayBytes;
    table.info = info;
    return table;
  }
}
