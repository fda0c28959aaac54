import { MinHeap } from '../state/timers.ts';

/** Something for each window, by its end or its number, to be taken out in order as the windows close. */
export class ByWindow<Item> {
  private readonly items = new Map<number, Item>();
  private readonly order = new MinHeap();
  private readonly create: (window: number) => Item;

  constructor(create: (window: number) => Item) {
    this.create = create;
  }

  /** Infinity when there is none. */
  get first(): number {
    return this.order.least;
  }

  at(window: number): Item {
    let item = this.items.get(window);
    if (item === undefined) {
      item = this.create(window);
      this.items.set(window, item);
      this.order.push(window);
    }
    return item;
  }

  *takeUpTo(last: number): Generator<Item> {
    for (let window = this.order.least; window <= last; window = this.order.least) {
      const item = this.items.get(window) as Item;
      this.items.delete(window);
      this.order.pop();
      yield item;
    }
  }
}
