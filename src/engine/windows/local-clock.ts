import { zoneOffsets } from '../values/time-zone.ts';

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;

/** The time line on which a grid is laid out. It never runs backwards, so that every window is one stretch of time. */
export interface LocalClock {
  reading(time: number): number;
  /** The first instant at which the clock reads this or more. */
  instant(reading: number): number;
}

const UTC_CLOCK: LocalClock = { reading: (time) => time, instant: (reading) => reading };

export function clockFor(zone: string | undefined, sizeMs: number, periodMs: number): LocalClock {
  return zone === undefined ? UTC_CLOCK : zoneClock(zone, sizeMs <= HOUR_MS && HOUR_MS % periodMs === 0);
}

/**
 * A zone's wall clock, which here stands still while the real one repeats an hour. With `withinHour` it ignores whole
 * hours of offset: short windows then keep their length through a change, and a repeated hour has windows of its own.
 */
function zoneClock(zone: string, withinHour: boolean): LocalClock {
  const fullOffset = zoneOffsets(zone);
  const offsetAt = withinHour
    ? (time: number): number => ((fullOffset(time) % HOUR_MS) + HOUR_MS) % HOUR_MS
    : fullOffset;

  const reading = (time: number): number => {
    const offset = offsetAt(time);
    const earlierOffset = offsetAt(time - DAY_MS);
    if (earlierOffset <= offset) return time + offset;
    const change = firstWhere(time - DAY_MS, time, (candidate) => offsetAt(candidate) !== earlierOffset);
    return Math.max(time + offset, change - 1 + earlierOffset);
  };

  const instant = (local: number): number => {
    const guess = local - offsetAt(local - offsetAt(local));
    if (reading(guess) >= local && reading(guess - 1) < local) return guess;
    return firstWhere(local - 2 * DAY_MS, local + 2 * DAY_MS, (candidate) => reading(candidate) >= local);
  };

  return { reading, instant };
}

/** The test fails at `low` and holds at `high`. */
function firstWhere(low: number, high: number, test: (time: number) => boolean): number {
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (test(middle)) high = middle;
    else low = middle;
  }
  return high;
}
