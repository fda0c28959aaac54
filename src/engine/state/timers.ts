import { withRoom } from '../arrays.ts';

/** A binary heap of numbers, each with an integer beside it. */
export class MinHeap {
  size = 0;
  private keys: Float64Array = new Float64Array(8);
  private items: Int32Array = new Int32Array(8);

  /** Infinity when empty. */
  get least(): number {
    return this.size > 0 ? this.keys[0] : Number.POSITIVE_INFINITY;
  }

  get leastItem(): number {
    return this.items[0];
  }

  push(key: number, item = 0): void {
    if (this.size === this.keys.length) {
      this.keys = withRoom(this.keys, this.size + 1);
      this.items = withRoom(this.items, this.size + 1);
    }
    const { keys, items } = this;
    let at = this.size++;
    for (let parent = (at - 1) >> 1; at > 0 && keys[parent] > key; at = parent, parent = (at - 1) >> 1) {
      keys[at] = keys[parent];
      items[at] = items[parent];
    }
    keys[at] = key;
    items[at] = item;
  }

  pop(): void {
    const { keys, items } = this;
    const size = --this.size;
    const key = keys[size];
    const item = items[size];
    let at = 0;
    for (let child = 1; child < size; at = child, child = 2 * at + 1) {
      if (child + 1 < size && keys[child + 1] < keys[child]) child++;
      if (keys[child] >= key) break;
      keys[at] = keys[child];
      items[at] = items[child];
    }
    keys[at] = key;
    items[at] = item;
  }
}

/**
 * At most one time for each entry of a table. Moving a timer later costs no heap work: it is queued again when its old
 * time comes up. Timers are not stored; an operator sets them again from its tables.
 */
export class Timers {
  private readonly heap = new MinHeap();
  private active: Uint8Array = new Uint8Array(0);
  private due: Float64Array = new Float64Array(0);
  private queuedAt: Float64Array = new Float64Array(0);
  private count = 0;

  has(entry: number): boolean {
    return entry < this.active.length && this.active[entry] === 1;
  }

  set(entry: number, time: number): void {
    if (!this.has(entry)) this.activate(entry);
    this.due[entry] = time;
    if (time >= this.queuedAt[entry]) return;
    if (this.heap.size > 2 * this.count + this.active.length) this.requeue();
    this.queuedAt[entry] = time;
    this.heap.push(time, entry);
  }

  cancel(entry: number): void {
    if (!this.has(entry)) return;
    this.active[entry] = 0;
    this.count--;
  }

  /** Infinity when no timer is set. */
  earliest(): number {
    const { heap } = this;
    while (heap.size > 0) {
      const time = heap.least;
      const entry = heap.leastItem;
      const current = this.active[entry] === 1 && this.queuedAt[entry] === time;
      if (current && this.due[entry] === time) break;
      heap.pop();
      if (current) {
        this.queuedAt[entry] = this.due[entry];
        heap.push(this.due[entry], entry);
      }
    }
    return heap.least;
  }

  /** Cancels the timer that `earliest` has just found, and returns its entry. */
  takeEarliest(): number {
    const entry = this.heap.leastItem;
    this.heap.pop();
    this.cancel(entry);
    return entry;
  }

  private activate(entry: number): void {
    if (entry >= this.active.length) {
      this.active = withRoom(this.active, entry + 1);
      this.due = withRoom(this.due, this.active.length);
      this.queuedAt = withRoom(this.queuedAt, this.active.length);
    }
    this.active[entry] = 1;
    this.queuedAt[entry] = Number.POSITIVE_INFINITY;
    this.count++;
  }

  /** Drops what cancelled timers left in the heap. */
  private requeue(): void {
    this.heap.size = 0;
    for (let entry = 0; entry < this.active.length; entry++) {
      if (this.active[entry] === 0) continue;
      this.queuedAt[entry] = this.due[entry];
      this.heap.push(this.due[entry], entry);
    }
  }
}
