// Compiles the AssemblyScript in src/*/assembly into dist/, unless that was done from the same sources.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';

const OPTIONS = ['-O3', '--runtime', 'stub', '--enable', 'simd', '--noAssert', '--use', 'abort='];
// Growing a memory detaches its buffer, after which V8 checks for that at every access to any typed array in the thread.
// Pages that are never touched cost nothing, so memories start large enough for all but huge rows.
const OWN_MEMORY = ['--initialMemory', '1024'];
const MODULES = {
  decoder: ['src/formats/assembly/decoder.ts', ...OWN_MEMORY],
  encoder: ['src/formats/assembly/encoder.ts', ...OWN_MEMORY],
  groups: ['src/engine/assembly/groups.ts', '--importMemory'],
  sums: ['src/engine/assembly/sums.ts', '--importMemory', '--initialMemory', '1'],
};
const STAMP = 'dist/wasm.sha256';

export async function buildWasm() {
  const hash = createHash('sha256').update(JSON.stringify([OPTIONS, MODULES]));
  for (const folder of new Set(Object.values(MODULES).map(([entry]) => dirname(entry)))) {
    for (const name of readdirSync(folder).sort()) hash.update(readFileSync(`${folder}/${name}`));
  }
  const digest = hash.digest('hex');
  const built = [STAMP, ...Object.keys(MODULES).map((name) => `dist/${name}.wasm`)].every(existsSync);
  if (built && readFileSync(STAMP, 'utf8') === digest) return;

  const { default: asc } = await import('assemblyscript/asc');
  mkdirSync('dist', { recursive: true });
  for (const [name, words] of Object.entries(MODULES)) {
    const { error, stderr } = await asc.main([...words, '--outFile', `dist/${name}.wasm`, ...OPTIONS]);
    if (error) throw new Error(`${name}.wasm did not compile:\n${stderr}`);
  }
  writeFileSync(STAMP, digest);
}
