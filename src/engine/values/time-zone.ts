import { fixedOffsetMs } from '../../plan/time-zone.ts';
import { DAY_MS } from './calendar.ts';

export type ZoneOffsets = (utcMs: number) => number;

/** A UTC day's offsets. No zone changes its clocks twice in one. */
interface Day {
  before: number;
  changeAtMs: number;
  after: number;
}

const MAX_CACHED_DAYS = 40_000;
/** The last day that Date can hold whole. Watermarks lie beyond it at both ends. */
const LAST_DAY = 99_999_999;

const zones = new Map<string, ZoneOffsets>();

/** How far the zone's clocks are ahead of UTC at a time. The zone must have passed `checkTimeZone`. */
export function zoneOffsets(zone: string): ZoneOffsets {
  let offsets = zones.get(zone);
  if (!offsets) {
    const fixed = fixedOffsetMs(zone);
    offsets = fixed === undefined ? cachedByDay(intlOffsets(zone)) : () => fixed;
    zones.set(zone, offsets);
  }
  return offsets;
}

/** As in PostgreSQL, a skipped time takes the offset before the change, and a repeated one the offset after it. */
export function localToUtc(localMs: number, zone: string): number {
  const offsets = zoneOffsets(zone);
  const before = offsets(localMs - DAY_MS);
  const after = offsets(localMs + DAY_MS);
  return localMs - (before === after || offsets(localMs - after) === after ? after : before);
}

function intlOffsets(timeZone: string): ZoneOffsets {
  const format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  return (utcMs) => fixedOffsetMs(format.format(utcMs).split('GMT')[1].replace('\u2212', '-')) ?? 0;
}

function cachedByDay(lookUp: ZoneOffsets): ZoneOffsets {
  const days = new Map<number, Day>();
  let currentIndex = Number.NaN;
  let current: Day;
  return (utcMs) => {
    const index = Math.max(-LAST_DAY, Math.min(LAST_DAY, Math.floor(utcMs / DAY_MS)));
    if (index !== currentIndex) {
      if (days.size >= MAX_CACHED_DAYS) days.clear();
      current = days.get(index) ?? findDay(lookUp, index * DAY_MS);
      currentIndex = index;
      days.set(index, current);
    }
    return utcMs < current.changeAtMs ? current.before : current.after;
  };
}

function findDay(lookUp: ZoneOffsets, startMs: number): Day {
  let [low, high] = [startMs, startMs + DAY_MS];
  const [before, after] = [lookUp(low), lookUp(high)];
  while (before !== after && high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (lookUp(middle) === before) low = middle;
    else high = middle;
  }
  return { before, changeAtMs: high, after };
}
