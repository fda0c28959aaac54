import type { Timer, Timers as TimersApi } from '../../index.ts';
import type { StepState } from '../state/step-state.ts';
import { Timers } from '../state/timers.ts';
import { type Call, checkName } from './keyed-state.ts';
import { NamedEntries } from './named-entries.ts';
import { describeValue, timeOf } from './values.ts';

const LAYOUT = { width: 1, objectWidth: 0 };

/** `context.timers`, for all keys of one operator. */
export class KeyedTimers {
  private readonly call: Call;
  private readonly handled: boolean;
  private readonly entries: NamedEntries;
  private readonly queue = new Timers();
  /** Null for a deletion. */
  private readonly changes = new Map<string, number | null>();
  private firing: Timer | undefined;

  /** `handled` says whether the code has an `onTimer`. */
  constructor(state: StepState, call: Call, handled: boolean) {
    const table = state.table([2], LAYOUT);
    this.call = call;
    this.handled = handled;
    this.entries = new NamedEntries(table);
    for (const entry of table.liveEntries()) this.queue.set(entry, table.number(entry, 0));
  }

  readonly api: TimersApi = {
    set: (name, when) => {
      checkName(name);
      const time = timeOf(when);
      if (!this.handled) throw new TypeError('a timer needs a handler: export function onTimer(timer, context)');
      if (time === undefined)
        throw new TypeError(`a timer's time must be epoch milliseconds or a Date, not ${describeValue(when)}`);
      if (this.firing && time <= this.call.time)
        throw new RangeError('onTimer can set a timer only for a later time than its own');
      // Past the end of the input, timers may move but not multiply, so that they run out.
      if (this.firing?.afterEnd && this.entries.find(this.call.owner, name) < 0) return;
      this.changes.set(name, Math.max(time, this.call.time));
    },
    get: (name) => {
      checkName(name);
      const changed = this.changes.get(name);
      if (changed !== undefined) return changed ?? undefined;
      const entry = this.entries.find(this.call.owner, name);
      return entry < 0 ? undefined : this.entries.table.number(entry, 0);
    },
    delete: (name) => {
      const existed = this.api.get(name) !== undefined;
      this.changes.set(name, null);
      return existed;
    },
  };

  /** Infinity when no timer is set. */
  earliest(): number {
    return this.queue.earliest();
  }

  /** Fires the timers of the earliest time in the order of their names, each as the call in hand. */
  fireEarliest(endOfInput: number, fire: (timer: Timer) => void): void {
    const { queue, entries, call } = this;
    const time = queue.earliest();
    const due: { entry: number; name: string }[] = [];
    while (queue.earliest() === time) {
      const entry = queue.takeEarliest();
      due.push({ entry, name: entries.nameOf(entry) });
    }
    due.sort((a, b) => Number(a.name > b.name) - Number(a.name < b.name));
    for (const { entry, name } of due) {
      // An earlier one may have deleted or moved it.
      if (!entries.table.isLive(entry) || queue.has(entry)) continue;
      entries.ownerOf(entry, call.owner);
      entries.remove(entry);
      call.time = time;
      this.firing = { name, time, afterEnd: time > endOfInput };
      fire({ ...this.firing });
      this.firing = undefined;
    }
  }

  /** Ends the call. */
  settle(succeeded: boolean): void {
    if (this.changes.size === 0) return;
    if (succeeded) for (const [name, time] of this.changes) this.write(name, time);
    this.changes.clear();
  }

  private write(name: string, time: number | null): void {
    const { entries, queue, call } = this;
    const entry = time === null ? entries.find(call.owner, name) : entries.update(call.owner, name);
    if (time !== null) {
      entries.table.setNumber(entry, 0, time);
      queue.set(entry, time);
    } else if (entry >= 0) {
      queue.cancel(entry);
      entries.remove(entry);
    }
  }
}
