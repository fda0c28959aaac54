import { setFlagsFromString } from 'node:v8';

/**
 * For a process that plans jobs and runs none. Optimising the SQL parser's WebAssembly would take 500 MB for a moment,
 * and planning is too rare to gain by it.
 */
export function keepWasmUnoptimised(): void {
  for (const flag of ['--no-wasm-tier-up', '--no-wasm-dynamic-tiering']) setFlagsFromString(flag);
}
