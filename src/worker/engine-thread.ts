// The entry point of a worker's engine thread.
import { setFlagsFromString } from 'node:v8';
import { workerData } from 'node:worker_threads';
import { Incoming, Outgoing } from './channel.ts';
import { prepareThreadForCode } from './code/thread-globals.ts';
import { CallMarker } from './code/watchdog.ts';
import { EngineHost } from './engine-host.ts';
import type { Command } from './engine-link.ts';
import { Ring } from './ring.ts';
import { openBudget } from './state-budget.ts';

const PROMPT_BYTES = 128 << 10;

const commands = new Ring(workerData.commands);
const events = new Ring(workerData.events);
let waits = { idleMs: 0, blockedMs: 0 };

const host = new EngineHost({
  now: Date.now,
  marker: new CallMarker(workerData.marker),
  openBudget: (plan) => openBudget(plan, workerData.spillPath),
  emit(event, payload) {
    const message = new Outgoing(event, payload);
    while (!message.writeTo(events)) {
      events.publish();
      const start = performance.now();
      events.waitForRoom();
      waits.blockedMs += performance.now() - start;
    }
    // Waking the other thread is dear, so small events wait for the end of the command that caused them.
    if (payload && payload.length >= PROMPT_BYTES) events.publish();
  },
  takeWaits() {
    const taken = waits;
    waits = { idleMs: 0, blockedMs: 0 };
    return taken;
  },
});

/**
 * The engine's loops call small functions alone. Inlining large ones gains nothing and doubles the time spent compiling.
 * It is set late, since V8 refuses Node's cached code once a flag has changed.
 */
function limitInlining(): void {
  setFlagsFromString('--max-inlined-bytecode-size=100');
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=250');
}

let pending: Promise<void> | undefined;
const incoming = new Incoming<Command & { inArena?: [start: number, length: number] }>(commands, (command, payload) => {
  if (command.type === 'begin' && command.code?.length) prepareThreadForCode();
  if (command.type === 'run') limitInlining();
  pending = host.handle(command, command.inArena ? Buffer.from(workerData.arena, ...command.inArena) : payload);
  events.publish();
  return pending === undefined;
});

for (;;) {
  if (incoming.read()) {
    if (pending) await pending;
  } else {
    const waitMs = host.idle();
    events.publish();
    const start = performance.now();
    commands.waitForRecords(waitMs);
    waits.idleMs += performance.now() - start;
  }
}
