import { BATCH_ROWS, withRoom } from '../arrays.ts';
import type { Layout } from '../state/cells.ts';
import { NumberedKey } from '../state/keys.ts';
import { KEYS_ONLY, Records } from '../state/records.ts';
import type { StateTable } from '../state/state-table.ts';
import { Table } from '../state/table.ts';
import { Timers } from '../state/timers.ts';
import type { KeyedStep, Operator, OperatorSetup } from '../steps/step.ts';
import type { ResultRows } from './result-rows.ts';
import { Results } from './results.ts';
import { SessionCombiner } from './session-combiner.ts';

export interface SessionParts {
  rows: ResultRows;
  gapMs: number;
  /** The times of the first and of the last row. */
  spanSlot: number;
  shownSlot: number;
  layout: Layout;
}

export function sessionStep(rows: ResultRows, gapMs: number): KeyedStep {
  const layout = rows.aggregation.slots.extended();
  const parts = { rows, gapMs, spanSlot: layout.numbers(2), shownSlot: layout.object(), layout };
  return {
    inbox: new Records(layout),
    sender: (exchange) => new SessionCombiner(parts, exchange),
    operator: (setup) => new Sessions(parts, setup),
  };
}

const NONE = -1;

/** The open sessions. Those of a group are at least a gap apart, and are linked in order of time. */
class Sessions implements Operator {
  private readonly parts: SessionParts;
  /** Keyed by the group and a time within the session, which no other session of the group can hold. */
  private readonly sessions: StateTable;
  private readonly groups = new Table(KEYS_ONLY);
  private readonly key = new NumberedKey();
  private readonly timers = new Timers();
  private readonly results: Results;
  /** For each group, the session that was touched last: the next piece is likely near it. */
  private recent: Int32Array = new Int32Array(0);
  private groupOf: Int32Array = new Int32Array(0);
  private earlier: Int32Array = new Int32Array(0);
  private later: Int32Array = new Int32Array(0);
  private readonly closing = new Int32Array(BATCH_ROWS);

  constructor(parts: SessionParts, { state, emit }: OperatorSetup) {
    const { rows, shownSlot, gapMs } = parts;
    const locator = {
      time: (entry: number) => this.last(entry) + gapMs - 1,
      label: (entry: number) => this.first(entry),
    };
    this.parts = parts;
    this.sessions = state.table([], parts.layout);
    this.results = new Results({ rows, shownSlot, locate: () => locator, emit });
    for (const session of this.sessions.liveEntries()) {
      const group = this.group(this.key.groupOf(this.sessions, session), 0);
      this.link(session, group, this.lastStartingBefore(group, this.first(session)));
      this.schedule(session);
    }
    this.results.adopt(this.sessions);
  }

  receive(records: Records, entries: Int32Array, count: number): void {
    const { sessions } = this;
    const { spanSlot, gapMs, rows } = this.parts;
    for (let index = 0; index < count; index++) {
      const row = entries[index];
      let first = records.number(row, spanSlot);
      let last = records.number(row, spanSlot + 1);
      const group = this.group(records, row);
      let session = this.lastStartingBefore(group, last + gapMs);
      if (session !== NONE && this.last(session) + gapMs > first) {
        last = Math.max(last, this.last(session));
        first = Math.min(first, this.absorbEarlier(session, first));
        sessions.touch(session);
        this.recent[group] = session;
      } else {
        const before = session;
        session = sessions.update(this.key.of(records, row, first), 0);
        this.link(session, group, before);
      }
      sessions.setNumber(session, spanSlot, first);
      sessions.setNumber(session, spanSlot + 1, last);
      rows.aggregation.merge(sessions, session, records, row);
      this.schedule(session);
      this.results.changed(sessions, session);
    }
    this.results.flush();
  }

  advance(watermark: number): void {
    const { timers, closing } = this;
    while (timers.earliest() <= watermark) {
      let count = 0;
      while (count < closing.length && timers.earliest() <= watermark) closing[count++] = timers.takeEarliest();
      this.results.close(this.sessions, closing.subarray(0, count));
      for (let index = 0; index < count; index++) this.remove(closing[index]);
    }
    this.results.flush();
  }

  outputWatermark(watermark: number): number {
    return Math.min(watermark - this.parts.rows.plan.allowedLatenessMs, this.results.earliestTime());
  }

  dueAt(): number | undefined {
    return this.results.isWaiting ? undefined : this.timers.earliest();
  }

  tick(): void {
    this.results.tick();
  }

  /** Merges in the sessions that a piece starting at `first` bridges, and returns the earliest start. */
  private absorbEarlier(session: number, first: number): number {
    let start = this.first(session);
    for (let other = this.earlier[session]; other !== NONE; other = this.earlier[session]) {
      if (this.last(other) + this.parts.gapMs <= first) break;
      start = this.first(other);
      this.parts.rows.aggregation.merge(this.sessions, session, this.sessions, other);
      this.results.withdraw(this.sessions, other);
      this.timers.cancel(other);
      this.remove(other);
    }
    return start;
  }

  /** If there is none, this leaves `recent` at the group's first session, which `link` relies on. */
  private lastStartingBefore(group: number, time: number): number {
    let session = this.recent[group];
    while (session !== NONE && this.later[session] !== NONE && this.first(this.later[session]) < time)
      session = this.later[session];
    while (session !== NONE && this.first(session) >= time) {
      this.recent[group] = session;
      session = this.earlier[session];
    }
    return session;
  }

  private link(session: number, group: number, before: number): void {
    if (session >= this.groupOf.length) {
      this.groupOf = withRoom(this.groupOf, session + 1);
      this.earlier = withRoom(this.earlier, this.groupOf.length);
      this.later = withRoom(this.later, this.groupOf.length);
    }
    const after = before === NONE ? this.recent[group] : this.later[before];
    this.groupOf[session] = group;
    this.earlier[session] = before;
    this.later[session] = after;
    if (before !== NONE) this.later[before] = session;
    if (after !== NONE) this.earlier[after] = session;
    this.recent[group] = session;
  }

  private remove(session: number): void {
    const group = this.groupOf[session];
    const before = this.earlier[session];
    const after = this.later[session];
    if (before !== NONE) this.later[before] = after;
    if (after !== NONE) this.earlier[after] = before;
    if (this.recent[group] === session) this.recent[group] = after === NONE ? before : after;
    if (this.recent[group] === NONE) this.groups.remove(group);
    this.sessions.remove(session);
  }

  private group(records: Records, row: number): number {
    let group = this.groups.find(records, row);
    if (group < 0) {
      group = this.groups.insert(records, row);
      if (group >= this.recent.length) this.recent = withRoom(this.recent, group + 1);
      this.recent[group] = NONE;
    }
    return group;
  }

  private schedule(session: number): void {
    this.timers.set(session, this.last(session) + this.parts.gapMs + this.parts.rows.plan.allowedLatenessMs);
  }

  private first(session: number): number {
    return this.sessions.number(session, this.parts.spanSlot);
  }

  private last(session: number): number {
    return this.sessions.number(session, this.parts.spanSlot + 1);
  }
}
