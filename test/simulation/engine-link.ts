import { EngineHost, TICK_MS as HOST_TICK_MS } from '../../src/worker/engine-host.ts';

const TICK_MS = 250;
const copy = (header, payload = []) => [JSON.parse(JSON.stringify(header)), new Uint8Array(payload)];

/** The real engine, with two ordered queues in place of its thread. Small limits make small state compact and spill. */
export function simulatedLink(process) {
  const { random } = process.world;
  const [commands, events] = [[], []];
  let [handler, paused, busy, closed] = [() => {}, false, false, false];
  const deliver = () => {
    while (!paused && events.length > 0) handler(...events.shift());
  };
  const host = new EngineHost({
    now: process.clock.now,
    emit: (event, payload) => events.push(copy(event, payload)) === 1 && process.clock.after(random.below(3), deliver),
    takeWaits: () => ({ idleMs: 0, blockedMs: 0 }),
    limits: {
      changelogBytes: 256 << random.below(6),
      changedEntries: 1 + random.below(40),
      compactionStep: 1 + random.below(3),
      spareBlocks: 4,
    },
  });
  const work = () => {
    while (commands.length > 0) {
      const loading = host.handle(...commands.shift());
      if (loading) return process.world.standStillFor(loading.then(() => process.clock.after(0, work)));
    }
    const waitMs = host.idle();
    busy = waitMs === 0;
    if (busy) process.clock.after(1 + random.below(300), work);
    else if (waitMs < HOST_TICK_MS) process.clock.after(waitMs, wake);
  };
  const wake = () => {
    if (!busy) process.clock.after(random.below(3), work);
    busy = true;
  };
  const tick = () => {
    wake();
    if (!closed) process.clock.after(TICK_MS, tick);
  };
  tick();
  return {
    send(command, payload, taken) {
      commands.push(copy(command, payload));
      wake();
      taken?.();
    },
    onEvent(next) {
      handler = next;
    },
    setPaused(next) {
      paused = next;
      process.clock.after(0, deliver);
    },
    fill: { input: 0, output: 0 },
    close() {
      closed = true;
    },
  };
}
