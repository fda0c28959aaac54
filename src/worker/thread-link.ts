import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Worker as Thread } from 'node:worker_threads';
import { copyOf } from '../copy.ts';
import { notePassingBytes } from '../garbage.ts';
import { Incoming, NO_PAYLOAD, Outgoing } from './channel.ts';
import { CallMarker, watchCalls } from './code/watchdog.ts';
import type { Command, EngineEvent, EngineLink, EventHandler } from './engine-link.ts';
import { Ring } from './ring.ts';
import { CHUNK_BYTES } from './source-pump.ts';

const COMMAND_BYTES = 4 << 20;
const EVENT_BYTES = 4 << 20;
const BUFFERS = 4;
const BUFFER_BYTES = CHUNK_BYTES + 4096;
/** A quarter of the default, which users' code would fill, on top of the budget for state. */
const YOUNG_HEAP_MB = 12;
/** For the coordinator to hear why, before the worker ends. */
const STUCK_EXIT_MS = 2000;

/** An engine on a thread of its own, behind a ring in each direction. */
export class ThreadLink implements EngineLink {
  private readonly commands = Ring.allocate(COMMAND_BYTES);
  private readonly events = Ring.allocate(EVENT_BYTES);
  private readonly arena = new SharedArrayBuffer(BUFFERS * BUFFER_BYTES);
  readonly buffers = Array.from({ length: BUFFERS }, (_, index) =>
    Buffer.from(this.arena, index * BUFFER_BYTES, BUFFER_BYTES),
  );
  private readonly thread: Thread;
  private readonly spillPath: string;
  private readonly marker = new CallMarker();
  private readonly onCrash: (error: Error) => void;
  private stopWatching: (() => void) | undefined;
  /** What did not fit the ring. Each sender bounds its own share of this. */
  private readonly waiting: { message: Outgoing; taken?: () => void }[] = [];
  private handler: EventHandler = () => {};
  private paused = false;
  private resume: (() => void) | undefined;

  /** `onCrash` is called if the thread dies, as it does when it runs out of memory. */
  constructor(spillPath: string, onCrash: (error: Error) => void) {
    const workerData = {
      commands: this.commands.shared,
      events: this.events.shared,
      marker: this.marker.shared,
      arena: this.arena,
      spillPath,
    };
    this.spillPath = spillPath;
    this.onCrash = onCrash;
    this.thread = new Thread(createRequire(import.meta.url).resolve('#dist/engine-thread.js'), {
      workerData,
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_HEAP_MB },
    });
    this.thread.on('error', onCrash);
    void this.readEvents();
  }

  get fill(): { input: number; output: number } {
    return { input: this.commands.fill, output: this.events.fill };
  }

  send(command: Command, payload?: Uint8Array, taken?: () => void): void {
    if (command.type === 'begin') this.watch(command);
    if (command.type === 'peer') notePassingBytes(payload?.length ?? 0, 'brief');
    const message =
      payload?.buffer === this.arena
        ? new Outgoing({ ...command, inArena: [payload.byteOffset, payload.length] })
        : new Outgoing(command, payload);
    const written = this.waiting.length === 0 && message.writeTo(this.commands);
    this.commands.publish();
    if (written) {
      taken?.();
      return;
    }
    message.keep();
    if (this.waiting.push({ message, taken }) === 1) void this.writeWaiting();
  }

  onEvent(handler: EventHandler): void {
    this.handler = handler;
  }

  setPaused(paused: boolean): void {
    this.paused = paused;
    if (!paused) this.resume?.();
  }

  close(): void {
    this.stopWatching?.();
    void this.thread.terminate();
    // The thread may not have come to its last command, at which it would do this.
    rmSync(this.spillPath, { force: true });
  }

  /** A thread that is stuck in the user's code cannot be called back, so the attempt fails and the worker ends. */
  private watch({ plan, attempt }: Extract<Command, { type: 'begin' }>): void {
    this.stopWatching?.();
    this.stopWatching = watchCalls(this.marker, plan, (message) => {
      this.handler({ type: 'failed', attempt, fault: { remedy: 'needs-person', message } }, NO_PAYLOAD);
      void this.thread.terminate();
      setTimeout(() => this.onCrash(new Error(message)), STUCK_EXIT_MS);
    });
  }

  private async writeWaiting(): Promise<void> {
    do {
      await this.commands.whenRoom();
      const written = [];
      while (written.length < this.waiting.length && this.waiting[written.length].message.writeTo(this.commands)) {
        written.push(this.waiting[written.length]);
      }
      this.commands.publish();
      this.waiting.splice(0, written.length);
      // Later, since a callback that sends might start this loop again.
      for (const { taken } of written) if (taken) queueMicrotask(taken);
    } while (this.waiting.length > 0);
  }

  private async readEvents(): Promise<void> {
    const incoming = new Incoming<EngineEvent & { attempt: number }>(this.events, (event, payload) => {
      notePassingBytes(payload.length, event.type === 'peer' ? 'brief' : 'queued');
      this.handler(event, payload.length > 0 ? copyOf(payload) : NO_PAYLOAD);
      return !this.paused;
    });
    for (;;) {
      if (this.paused) await new Promise<void>((resolve) => (this.resume = resolve));
      else if (!incoming.read()) await this.events.whenRecords();
      // A busy engine must not keep sockets and timers from their turn.
      else if (this.events.fill > 0) await new Promise(setImmediate);
    }
  }
}
