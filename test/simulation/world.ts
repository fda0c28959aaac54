// Simulated time, and processes that can be killed or frozen in it. Only the seed decides what happens.

export const START_MS = 1_700_000_000_000;

export class World {
  now = START_MS;
  /** Whether faults are still being injected. */
  stormy = true;
  trace = [];
  /** Called at each step that others can observe, just before it. It may kill or freeze the process. */
  onStep = (_process, _label) => {};
  /** Latest first. */
  private queue = [];
  private outside = [];

  constructor(random) {
    this.random = random;
  }

  /** Events at the same time run in the order in which they were scheduled. Returns a way to cancel it. */
  after(delayMs, action) {
    const event = { at: this.now + Math.max(0, delayMs), action };
    let index = this.queue.length;
    while (index > 0 && this.queue[index - 1].at <= event.at) index--;
    this.queue.splice(index, 0, event);
    return () => {
      const position = this.queue.lastIndexOf(event);
      if (position >= 0) this.queue.splice(position, 1);
    };
  }

  /** Mostly short, and in a storm now and then long. */
  latencyMs() {
    return this.stormy && this.random.chance(0.02) ? this.random.below(1500) : this.random.below(12);
  }

  strikes(probability) {
    return this.stormy && this.random.chance(probability);
  }

  log(text) {
    this.trace.push(`${this.now - START_MS} ${text}`);
  }

  /** Time stands still during real work, such as loading a module, so that its speed decides nothing. */
  standStillFor(promise) {
    this.outside.push(promise);
  }

  async runUntil(isDone) {
    while (!isDone()) {
      const { at, action } = this.queue.pop();
      this.now = at;
      action();
      do {
        while (this.outside.length > 0) await this.outside.shift();
        await new Promise(setImmediate);
      } while (this.outside.length > 0);
    }
  }
}

export class Process {
  dead = false;
  onDeath = [];
  /** The network carries nothing of its before this. */
  cutOffUntil = 0;
  /** What waits while it is frozen. */
  private held = undefined;

  constructor(world, name) {
    Object.assign(this, { world, name });
    this.clock = {
      now: () => world.now,
      after: (delayMs, callback) => {
        let cancelled = false;
        const cancel = world.after(delayMs, () => this.run(() => cancelled || callback()));
        return () => {
          cancelled = true;
          cancel();
        };
      },
    };
    const write = (_, message) => this.dead || world.log(`${name}: ${message}`);
    this.log = { debug: write, info: write, warn: write, error: write, child: () => this.log };
  }

  get frozen() {
    return this.held !== undefined;
  }

  /** Now, or once it thaws, or never. Every input to the process and every effect of it goes through here. */
  run(action) {
    if (this.dead) return;
    if (this.held) this.held.push(action);
    else action();
  }

  step(label, action) {
    if (!this.dead && !this.held) this.world.onStep(this, label);
    this.run(action);
  }

  /** A request to a shared service, which may be refused, be slow, lose its reply, or land after it has timed out. */
  request(label, service, perform) {
    const { world } = this;
    return new Promise((resolve, reject) => {
      const fail = (why) => () => this.run(() => reject(new Error(`${label}: ${why}`)));
      const answer = (value) => () => this.step(`after ${label}`, () => resolve(value));
      this.step(label, () => {
        if (world.now < service.downUntil || world.strikes(service.faultRate)) return world.after(5, fail('refused'));
        const isLate = world.strikes(service.faultRate);
        if (isLate) world.after(world.random.below(500), fail('timed out'));
        service.inFlight++;
        world.after(isLate ? world.random.below(8000) : world.latencyMs(), async () => {
          service.inFlight--;
          const value = await perform();
          if (isLate) world.log(`${this.name}: ${label} lands late`);
          else world.after(world.latencyMs(), world.strikes(service.faultRate) ? fail('reply lost') : answer(value));
        });
      });
    });
  }

  kill() {
    if (this.dead) return;
    this.world.log(`${this.name} ends`);
    this.dead = true;
    for (const handler of this.onDeath) handler();
  }

  freeze(durationMs) {
    if (this.held || this.dead) return;
    this.world.log(`${this.name} freezes for ${durationMs} ms`);
    this.held = [];
    const thaw = () => {
      const [action] = this.held.splice(0, 1);
      if (!action || this.dead) {
        this.held = undefined;
        return;
      }
      // One at a time, as an event loop would. What this one causes queues behind the rest.
      action();
      this.world.after(0, thaw);
    };
    this.world.after(durationMs, thaw);
  }
}
