import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

type ModuleName = 'decoder' | 'encoder';

/** What both modules export. */
export interface WasmExports {
  memory: WebAssembly.Memory;
  allocate(size: number): number;
  reach(end: number): void;
}

const modules = new Map<ModuleName, WebAssembly.Module>();

/** An instance with a memory of its own. `imports` are grouped by the source file that declares them. */
export function instantiate<Exports extends WasmExports>(name: ModuleName, imports: WebAssembly.Imports): Exports {
  let module = modules.get(name);
  if (!module) {
    module = new WebAssembly.Module(readFileSync(createRequire(import.meta.url).resolve(`#dist/${name}.wasm`)));
    modules.set(name, module);
  }
  return new WebAssembly.Instance(module, imports).exports as unknown as Exports;
}
