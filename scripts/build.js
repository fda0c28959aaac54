// Builds dist/: one bundle per entry point, with shared and lazily loaded code in chunks.
import { chmodSync, copyFileSync, cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { build } from 'esbuild';
import { buildKafkaClient, useKafkaClient } from './build-kafka-client.js';
import { buildWasm } from './build-wasm.js';

// Every command loads these, and as hundreds of small files they would take most of its start-up.
const BUNDLED = ['zod', 'yaml', 'commander'];
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

/** esbuild makes every top-level `const` a `var`, which V8 must load again and again in a hot loop. Ours get theirs back. */
function withConstants(bundle) {
  const restore = (module) =>
    module.startsWith('// src/') ? module.replace(/^var (?=[A-Z]\w* = )/gm, 'const ') : module;
  return bundle
    .split(/^(?=\/\/ \S+\.[cm]?[jt]s$)/m)
    .map(restore)
    .join('');
}

rmSync('dist/chunks', { recursive: true, force: true });
await buildWasm();
await buildKafkaClient();
const { outputFiles } = await build({
  entryPoints: { weir: 'src/cli/main.ts', 'engine-thread': 'src/worker/engine-thread.ts' },
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  external: Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)),
  plugins: [useKafkaClient],
  // For the CommonJS among the bundled libraries.
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
  logLevel: 'warning',
  write: false,
});
for (const { path, text } of outputFiles) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, withConstants(text));
}
chmodSync('dist/weir.js', 0o755);
cpSync('src/ui/assets', 'dist/ui', { recursive: true });
// The package exports types alone, so their source is its own declaration.
copyFileSync('src/index.ts', 'dist/index.d.ts');
writeFileSync('dist/index.js', 'export {};\n');
