// Connections that keep their order, as TCP does, but can be slow, stall or break.

const CONNECT_TIMEOUT_MS = 3000;

class End {
  peer = undefined;
  private handler = undefined;
  private inbox = [];
  private closeHandlers = [];
  private reason = undefined;
  private lastArrivalAt = 0;

  constructor(process) {
    this.process = process;
    // A machine that loses power says no goodbye.
    process.onDeath.push(
      () => this.reason || process.world.strikes(0.1) || this.transmit(() => this.peer.end('reset')),
    );
  }

  send(header, payload = new Uint8Array(0)) {
    if (this.reason) return;
    const message = [JSON.parse(JSON.stringify(header)), new Uint8Array(payload)];
    const label = `send ${header.type === 'call' ? header.method : header.type}`;
    this.process.step(label, () => this.transmit(() => this.peer.receive(message)));
  }

  onMessage(handler) {
    this.handler = handler;
    if (this.inbox.length > 0) this.process.clock.after(0, () => this.deliver());
  }

  onClose(handler) {
    if (this.reason) this.process.clock.after(0, () => handler(this.reason));
    else this.closeHandlers.push(handler);
  }

  close() {
    if (this.reason) return;
    this.process.run(() => this.transmit(() => this.peer.end('closed by the peer')));
    this.end('closed');
  }

  end(reason) {
    if (this.reason) return;
    this.reason = reason;
    for (const handler of this.closeHandlers) this.process.clock.after(0, () => handler(reason));
  }

  get isOpen() {
    return !this.reason && !this.process.dead;
  }

  private receive(message) {
    this.inbox.push(message);
    this.deliver();
  }

  private deliver() {
    while (this.handler && !this.reason && this.inbox.length > 0) this.handler(...this.inbox.shift());
  }

  private transmit(arrive) {
    const { world, cutOffUntil } = this.process;
    const other = this.peer.process;
    this.lastArrivalAt = Math.max(this.lastArrivalAt, world.now + world.latencyMs(), cutOffUntil, other.cutOffUntil);
    world.after(this.lastArrivalAt - world.now, () => other.run(arrive));
  }
}

export class SimulatedNetwork {
  private listeners = new Map();
  private ends = [];

  constructor(world) {
    this.world = world;
  }

  /** A later listener takes the address over. */
  bind(address, process, accept) {
    this.listeners.set(address, { process, accept });
  }

  /** The Network of one process. */
  of(process) {
    return {
      listen: async (accept) => {
        this.bind(process.name, process, accept);
        return { address: process.name, close: () => this.listeners.delete(process.name) };
      },
      connect: (address) =>
        new Promise((resolve, reject) =>
          process.step('connect', () => this.connect(process, address, resolve, reject)),
        ),
    };
  }

  /** Drops what is in flight. Each side notices in its own time. */
  breakOne() {
    this.ends = this.ends.filter((end) => end.isOpen);
    const end = this.world.random.pick(this.ends);
    if (!end) return;
    this.world.log(`the connection from ${end.process.name} to ${end.peer.process.name} breaks`);
    end.process.run(() => end.end('broken'));
    end.peer.process.clock.after(this.world.latencyMs(), () => end.peer.end('broken'));
  }

  private connect(process, address, resolve, reject) {
    const { world } = this;
    const listener = this.listeners.get(address);
    const fail = (delayMs, why) =>
      process.clock.after(delayMs, () => reject(new Error(`cannot reach ${address}: ${why}`)));
    if (!listener || listener.process.dead) return fail(world.latencyMs(), 'refused');
    const isAway = listener.process.frozen || Math.max(process.cutOffUntil, listener.process.cutOffUntil) > world.now;
    if (isAway) return fail(CONNECT_TIMEOUT_MS, 'timed out');
    const [near, far] = [new End(process), new End(listener.process)];
    [near.peer, far.peer] = [far, near];
    this.ends.push(near, far);
    listener.process.clock.after(world.latencyMs(), () => listener.accept(far));
    process.clock.after(world.latencyMs(), () => resolve(near));
  }
}
