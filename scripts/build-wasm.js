// Compiles the AssemblyScript in src/formats/assembly into dist/, unless that was done from the same sources.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';

const SOURCES = 'src/formats/assembly';
const MODULES = ['decoder', 'encoder'];
const OPTIONS = ['-O3', '--runtime', 'stub', '--enable', 'simd', '--noAssert', '--use', 'abort='];
const STAMP = 'dist/wasm.sha256';

export async function buildWasm() {
  const hash = createHash('sha256').update(OPTIONS.join(' '));
  for (const name of readdirSync(SOURCES).sort()) hash.update(readFileSync(`${SOURCES}/${name}`));
  const digest = hash.digest('hex');
  const built = [STAMP, ...MODULES.map((name) => `dist/${name}.wasm`)].every(existsSync);
  if (built && readFileSync(STAMP, 'utf8') === digest) return;

  const { default: asc } = await import('assemblyscript/asc');
  mkdirSync('dist', { recursive: true });
  for (const name of MODULES) {
    const { error, stderr } = await asc.main([`${SOURCES}/${name}.ts`, '--outFile', `dist/${name}.wasm`, ...OPTIONS]);
    if (error) throw new Error(`${name}.wasm did not compile:\n${stderr}`);
  }
  writeFileSync(STAMP, digest);
}
