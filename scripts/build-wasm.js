// Compiles the AssemblyScript in src/formats/assembly into dist/, unless that was done from the same sources.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';

const SOURCES = 'src/formats/assembly';
const MODULES = ['decoder', 'encoder'];
// Growing a memory detaches its buffer, after which V8 checks for that at every access to any typed array in the thread.
// Pages that are never touched cost nothing, so memories start large enough for all but huge rows.
const PAGES = '1024';
const OPTIONS = [
  '-O3',
  '--runtime',
  'stub',
  '--enable',
  'simd',
  '--noAssert',
  '--use',
  'abort=',
  '--initialMemory',
  PAGES,
];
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
