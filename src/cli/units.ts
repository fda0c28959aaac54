import { END_OF_TIME, NO_TIME } from '../time.ts';

export function formatCount(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.max(0, Math.floor(Math.log2(bytes) / 10)));
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}iB`;
}

export function formatWatermark(watermark: number): string {
  if (watermark <= NO_TIME) return 'none yet';
  return watermark >= END_OF_TIME ? 'end of input' : new Date(watermark).toISOString();
}

/** Lines of cells, with each column as wide as its widest cell. */
export function formatTable(rows: string[][]): string {
  const widths = rows[0].map((_, column) => rows.reduce((width, row) => Math.max(width, row[column].length), 0));
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column]))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}
