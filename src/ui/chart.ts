import { formatDuration } from '../api/duration.ts';
import type { Point } from './history.ts';
import { type Html, html } from './html.ts';

const [WIDTH, HEIGHT] = [600, 100];
/** Points further apart than this are not joined, since the job was not running between them. */
const LONGEST_STEP_MS = 5000;

/** One figure over time, from zero to its peak. Nothing if it has no values. */
export function drawChart(
  title: string,
  points: Point[],
  field: Exclude<keyof Point, 'atMs'>,
  format: (value: number) => string,
): Html | undefined {
  const values = points.flatMap((point) => (point[field] === undefined ? [] : [[point.atMs, point[field]]]));
  if (values.length === 0) return undefined;
  const [[startMs], [endMs, latest]] = [values[0], values[values.length - 1]];
  const peak = Math.max(...values.map(([, value]) => value));
  const line = values.map(([atMs, value], index) => {
    const joined = index > 0 && atMs - values[index - 1][0] <= LONGEST_STEP_MS;
    const [x, y] = [(atMs - startMs) / (endMs - startMs || 1), 1 - (0.95 * value) / (peak || 1)];
    return `${joined ? 'L' : 'M'}${(x * WIDTH).toFixed(1)} ${(y * HEIGHT).toFixed(1)}`;
  });
  return html`<figure>
    <figcaption><span>${title}</span><b>${format(latest)}</b></figcaption>
    <svg viewBox="0 0 ${WIDTH} ${HEIGHT}" preserveAspectRatio="none" role="img" aria-label="${title} over time"><path d="${line}"/></svg>
    <small><span>last ${formatDuration(1000 * Math.round((endMs - startMs) / 1000))}</span><span>peak ${format(peak)}</span></small>
  </figure>`;
}
