// The engine thread marks in shared memory which of the user's code it is in, and the I/O thread sees if it stays there.
import { formatDuration } from '../../api/duration.ts';
import { modulesOf } from '../../plan/needs.ts';
import type { Plan } from '../../plan/plan.ts';

const CALLS = 0;
/** The module's position plus one, or 0 outside of the user's code. */
const MODULE = 1;
const STEP = 2;
const POLL_MS = 100;

/** In place of a step, while a module's top level runs. */
export const LOADING = -1;

export class CallMarker {
  readonly shared: SharedArrayBuffer;
  private readonly words: Int32Array;

  constructor(shared = new SharedArrayBuffer(12)) {
    this.shared = shared;
    this.words = new Int32Array(shared);
  }

  /** By their positions in the plan. */
  enter(module: number, step: number): void {
    this.words[CALLS]++;
    this.words[STEP] = step;
    Atomics.store(this.words, MODULE, module + 1);
  }

  leave(): void {
    this.words[MODULE] = 0;
  }

  current(): { call: number; module: number; step: number } | undefined {
    const module = Atomics.load(this.words, MODULE) - 1;
    return module < 0 ? undefined : { call: this.words[CALLS], module, step: this.words[STEP] };
  }
}

/** Calls `onStuck` at most once. Returns what stops the watch. */
export function watchCalls(marker: CallMarker, plan: Plan, onStuck: (message: string) => void): () => void {
  const modules = modulesOf(plan);
  if (modules.length === 0) return () => {};
  let seen: number | undefined;
  // Polls are counted, and not the clock, so that a process that was frozen does not blame the code.
  let polls = 0;
  const timer = setInterval(() => {
    const current = marker.current();
    polls = current && current.call === seen ? polls + 1 : 0;
    seen = current?.call;
    const module = current && modules[current.module];
    if (!module || polls * POLL_MS < module.timeoutMs) return;
    clearInterval(timer);
    const declared = plan.functions?.find((each) => each.module === module);
    const what = declared ? `the function ${declared.name}` : 'the code';
    const where = current.step === LOADING ? 'as it was loaded' : `in step ${plan.steps[current.step]?.name}`;
    const field = module.path.replace(/\w+$/, 'timeout');
    onStuck(
      `${what} (${module.path}) has not returned after ${formatDuration(module.timeoutMs)} ${where}. Look for a loop that never ends, or raise ${field}`,
    );
  }, POLL_MS).unref();
  return () => clearInterval(timer);
}
