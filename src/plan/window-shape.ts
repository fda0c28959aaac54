import { durationMs, positiveDurationMs } from '../api/duration.ts';
import { oneOf } from '../api/parse.ts';
import { type WindowSpec, windowKinds } from '../api/window.ts';
import { ManifestError } from '../errors.ts';
import type { GridShape, WindowShape } from './plan.ts';
import { checkTimeZone } from './time-zone.ts';

const KINDS = Object.keys(windowKinds) as (keyof typeof windowKinds)[];
const MOST_WINDOWS_PER_ROW = 1_000_000;
// Each row is added to every count window that holds it.
const MOST_COUNT_WINDOWS_PER_ROW = 10_000;

export function planShape(spec: WindowSpec, windowPath: string): WindowShape {
  const path = `${windowPath}.${oneOf(spec, KINDS, windowPath)}`;
  const { tumbling, sliding, cumulating, session, rolling, count, timeZone } = spec;
  if (timeZone !== undefined) {
    if (!tumbling && !sliding && !cumulating) {
      throw new ManifestError(
        `${windowPath}.timeZone`,
        'applies only to tumbling, sliding and cumulating windows; remove it',
      );
    }
    checkTimeZone(timeZone, `${windowPath}.timeZone`);
  }
  if (tumbling) return { ...planGrid('sliding', tumbling, 'size', path), timeZone };
  if (sliding) return { ...planGrid('sliding', sliding, 'slide', path), timeZone };
  if (cumulating) return { ...planGrid('cumulating', cumulating, 'step', path), timeZone };
  if (session) return { kind: 'session', gapMs: positiveDurationMs(session.gap, `${path}.gap`) };
  if (rolling) {
    oneOf(rolling, ['size', 'rows'], path);
    if (rolling.size === undefined) return { kind: 'rolling', rows: rolling.rows };
    return { kind: 'rolling', sizeMs: positiveDurationMs(rolling.size, `${path}.size`) };
  }
  if (count) {
    const { size, slide = size, interval } = count;
    if (size / slide > MOST_COUNT_WINDOWS_PER_ROW) {
      throw new ManifestError(
        `${path}.slide`,
        `puts each row in more than ${MOST_COUNT_WINDOWS_PER_ROW} windows; slide further, or use rolling: {rows}`,
      );
    }
    const intervalMs = interval === undefined ? undefined : positiveDurationMs(interval, `${path}.interval`);
    return { kind: 'count', size, slide, intervalMs };
  }
  return { kind: 'global' };
}

function planGrid<Period extends string>(
  kind: GridShape['kind'],
  spec: Record<'size' | 'offset' | Period, string>,
  period: Period,
  path: string,
): GridShape {
  const sizeMs = positiveDurationMs(spec.size, `${path}.size`);
  const periodMs = positiveDurationMs(spec[period], `${path}.${period}`);
  if (kind === 'cumulating' && sizeMs % periodMs !== 0) {
    throw new ManifestError(`${path}.${period}`, `must divide the size, ${spec.size}, without a remainder`);
  }
  if (sizeMs / periodMs > MOST_WINDOWS_PER_ROW) {
    throw new ManifestError(
      `${path}.${period}`,
      `puts each row in more than ${MOST_WINDOWS_PER_ROW} windows; make it longer`,
    );
  }
  return { kind, sizeMs, periodMs, offsetMs: durationMs(spec.offset, `${path}.offset`) };
}
