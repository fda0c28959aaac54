import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

type ModuleName = 'decoder' | 'encoder' | 'groups' | 'sums';

/** What the modules with a memory of their own export. */
export interface WasmExports {
  memory: WebAssembly.Memory;
  allocate(size: number): number;
  reach(end: number): void;
}

const modules = new Map<ModuleName, WebAssembly.Module>();

const PAGE_BYTES = 65_536;

/** An instance with a memory of its own. `imports` are grouped by the source file that declares them. */
export function instantiate<Exports extends WasmExports>(name: ModuleName, imports: WebAssembly.Imports): Exports {
  return new WebAssembly.Instance(compiled(name), imports).exports as unknown as Exports;
}

/** An instance whose memory has at least so many bytes, and never grows. */
export function instantiateWithMemory<Exports>(
  name: ModuleName,
  bytes: number,
): { exports: Exports; buffer: ArrayBuffer } {
  const memory = new WebAssembly.Memory({ initial: Math.ceil(bytes / PAGE_BYTES) });
  const { exports } = new WebAssembly.Instance(compiled(name), { env: { memory } });
  return { exports: exports as unknown as Exports, buffer: memory.buffer };
}

function compiled(name: ModuleName): WebAssembly.Module {
  let module = modules.get(name);
  if (!module) {
    module = new WebAssembly.Module(readFileSync(createRequire(import.meta.url).resolve(`#dist/${name}.wasm`)));
    modules.set(name, module);
  }
  return module;
}
