import type { State } from '../../index.ts';
import type { Records } from '../state/records.ts';
import type { StepState } from '../state/step-state.ts';
import { Timers } from '../state/timers.ts';
import { NamedEntries } from './named-entries.ts';
import { describeValue, pack, unpack } from './values.ts';

const LAYOUT = { width: 2, objectWidth: 1 };
const TTL = 0;
const USED_AT = 1;
/** Stands for the step's `ttl`, so that an edit of it applies to what is stored. */
const STEP_TTL = 0;
const LONGEST_NAME = 4096;

/** The call in hand. What it changes takes effect only if it succeeds, so that a bad row leaves no trace. */
export interface Call {
  /** Its key is entry 0. */
  readonly owner: Records;
  time: number;
}

interface Stored {
  /** A number or a boolean as it is, and anything else packed. */
  value: number | boolean | string;
  ttlMs: number;
  usedAt: number;
}

export function checkName(name: unknown): void {
  if (typeof name !== 'string') throw new TypeError(`a name must be a string, not ${describeValue(name)}`);
  if (name.length > LONGEST_NAME) throw new RangeError(`a name may have up to ${LONGEST_NAME} characters`);
}

/** `context.state`, for all keys of one operator. */
export class KeyedState {
  private readonly call: Call;
  private readonly stepTtlMs: number;
  private readonly entries: NamedEntries;
  private readonly expiry = new Timers();
  /** Null for a deletion. */
  private readonly changes = new Map<string, Stored | null>();

  constructor(state: StepState, call: Call, stepTtlMs = Number.POSITIVE_INFINITY) {
    this.call = call;
    this.stepTtlMs = stepTtlMs;
    this.entries = new NamedEntries(state.table([1], LAYOUT));
    for (const entry of this.entries.table.liveEntries()) this.schedule(entry, this.stored(entry));
  }

  readonly api: State = {
    get: <T>(name: string) => {
      const stored = this.read(name);
      if (!stored) return undefined;
      if (this.expiresAt(stored) < Number.POSITIVE_INFINITY)
        this.changes.set(name, { ...stored, usedAt: this.call.time });
      return (typeof stored.value === 'string' ? unpack(stored.value) : stored.value) as T;
    },
    put: (name, value, options) => {
      checkName(name);
      const ttlMs = options?.ttlMs;
      if (options !== undefined && (typeof options !== 'object' || Object.keys(options).some((key) => key !== 'ttlMs')))
        throw new TypeError('the options of put are written as { ttlMs: 60000 }');
      if (ttlMs !== undefined && !(typeof ttlMs === 'number' && ttlMs > 0))
        throw new RangeError(`ttlMs must be a number above 0, not ${describeValue(ttlMs)}`);
      const plain = typeof value === 'number' || typeof value === 'boolean';
      this.changes.set(
        name,
        value === undefined
          ? null
          : { value: plain ? value : pack(value), ttlMs: ttlMs ?? STEP_TTL, usedAt: this.call.time },
      );
    },
    delete: (name) => {
      const existed = this.api.exists(name);
      this.changes.set(name, null);
      return existed;
    },
    exists: (name) => this.read(name) !== null,
    keys: () =>
      [...new Set([...this.entries.names(this.call.owner), ...this.changes.keys()])]
        .filter((name) => this.changes.get(name) !== null)
        .sort(),
    ttl: (name) => {
      const stored = this.read(name);
      return stored ? this.expiresAt(stored) - this.call.time : undefined;
    },
  };

  /** Ends the call. */
  settle(succeeded: boolean): void {
    if (this.changes.size === 0) return;
    if (succeeded) for (const [name, stored] of this.changes) this.write(name, stored);
    this.changes.clear();
  }

  expire(time: number): void {
    while (this.expiry.earliest() <= time) this.entries.remove(this.expiry.takeEarliest());
  }

  /** Infinity if nothing is due to expire. */
  earliestExpiry(): number {
    return this.expiry.earliest();
  }

  clear(): void {
    for (const entry of this.entries.table.liveEntries()) this.remove(entry);
  }

  private read(name: string): Stored | null {
    checkName(name);
    const changed = this.changes.get(name);
    if (changed !== undefined) return changed;
    const entry = this.entries.find(this.call.owner, name);
    return entry < 0 ? null : this.stored(entry);
  }

  private stored(entry: number): Stored {
    const { table } = this.entries;
    const value = table.object(entry, 0) as Stored['value'];
    return { value, ttlMs: table.number(entry, TTL), usedAt: table.number(entry, USED_AT) };
  }

  private write(name: string, stored: Stored | null): void {
    const { entries, call } = this;
    if (stored) {
      const entry = entries.update(call.owner, name);
      entries.table.setObject(entry, 0, stored.value);
      entries.table.setNumber(entry, TTL, stored.ttlMs);
      entries.table.setNumber(entry, USED_AT, stored.usedAt);
      this.schedule(entry, stored);
    } else {
      const entry = entries.find(call.owner, name);
      if (entry >= 0) this.remove(entry);
    }
  }

  private remove(entry: number): void {
    this.expiry.cancel(entry);
    this.entries.remove(entry);
  }

  private schedule(entry: number, stored: Stored): void {
    const time = this.expiresAt(stored);
    if (time < Number.POSITIVE_INFINITY) this.expiry.set(entry, time);
    else this.expiry.cancel(entry);
  }

  private expiresAt({ ttlMs, usedAt }: Stored): number {
    return usedAt + (ttlMs === STEP_TTL ? this.stepTtlMs : ttlMs);
  }
}
