import type { FileRange } from '../connectors/connector.ts';
import type { PeerMessage } from '../engine/engine.ts';
import type { TableInfo } from '../engine/state/changelog.ts';
import type { Json } from '../json.ts';
import type { Plan } from '../plan/plan.ts';
import type { Partition, Share, Snapshot } from '../plan/progress.ts';
import type { EngineReport, Fault } from '../protocol/messages.ts';
import type { CompiledModule } from './code/compile.ts';

/** From the I/O thread to the engine. The engine ignores those of any attempt but the one that it last began. */
export type Command = { attempt: number } & (
  | { type: 'begin'; plan: Plan; code?: CompiledModule[]; share: Share; keepState: boolean; inheritedBlocks: number }
  | { type: 'restore'; tables: TableInfo[] }
  | { type: 'run'; rewrite: boolean }
  | { type: 'chunk'; partition: number; context?: Json; range?: FileRange; position: Json }
  | { type: 'mark'; partition: number; state: 'idle' | 'finished' }
  | { type: 'partitions'; partitions: Partition[] }
  | { type: 'peer'; worker: number; message: PeerMessage }
  | { type: 'barrier'; pause: boolean }
  | { type: 'compact' }
  | { type: 'halt' }
);

/** How fast each source may be read, by its position in the plan. */
export interface Pace {
  sources: { slowest: number; share: number }[];
  /** Whether state is large enough that reading far ahead of the watermark should be avoided. */
  crowded: boolean;
}

export type EngineEvent =
  | { type: 'running' }
  | { type: 'consumed'; partition: number; watermark: number }
  | { type: 'pace'; pace: Pace }
  | { type: 'peer'; worker: number; message: PeerMessage }
  | { type: 'output'; sink: number }
  | { type: 'block'; sequence: number; tables: TableInfo[] }
  | { type: 'snapshot'; snapshot: Snapshot; stoppedMs: number }
  | { type: 'report'; report: EngineReport }
  | { type: 'warning'; message: string }
  | { type: 'failed'; fault: Fault };

export type EventHandler = (event: EngineEvent & { attempt: number }, payload: Uint8Array) => void;

/** The I/O thread's end of the way to its engine. */
export interface EngineLink {
  /** Memory that the engine shares. A payload that lies in it is not copied, and must stay until the engine is done with it. */
  readonly buffers?: readonly Buffer[];
  /** Copies any other payload. `taken` is called once the engine's bounded queue has accepted the command. */
  send(command: Command, payload?: Uint8Array, taken?: () => void): void;
  /** The payload is the handler's to keep. */
  onEvent(handler: EventHandler): void;
  /** While paused, events are left in their bounded queue, and the engine stops when that is full. */
  setPaused(paused: boolean): void;
  /** How full the queues to and from the engine are, from 0 to 1. */
  readonly fill: { input: number; output: number };
  close(): void;
}
