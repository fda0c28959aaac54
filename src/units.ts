import { formatDuration } from './api/duration.ts';
import { END_OF_TIME, NO_TIME } from './time.ts';

export function formatCount(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** A rate that is not zero never reads as zero. */
export function formatRate(perSecond: number): string {
  return perSecond < 10 ? String(Number(perSecond.toPrecision(2))) : formatCount(perSecond);
}

export const formatPercent = (share: number): string => `${Math.floor(100 * share)}%`;

/** A duration, to the second if it is short and to the day if it is long. */
export function formatRoughly(ms: number): string {
  const unit = [86_400_000, 3_600_000, 60_000].find((each) => ms >= 10 * each) ?? 1000;
  return formatDuration(unit * Math.round(ms / unit));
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
