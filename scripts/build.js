// Builds dist/: one bundle per entry point, with shared and lazily loaded code in chunks.
import { chmodSync, copyFileSync, cpSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { buildKafkaClient, useKafkaClient } from './build-kafka-client.js';
import { buildWasm } from './build-wasm.js';

rmSync('dist/chunks', { recursive: true, force: true });
await buildWasm();
await buildKafkaClient();
await build({
  entryPoints: { weir: 'src/cli/main.ts', 'engine-thread': 'src/worker/engine-thread.ts' },
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  packages: 'external',
  plugins: [useKafkaClient],
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
  logLevel: 'warning',
});
chmodSync('dist/weir.js', 0o755);
cpSync('src/ui/assets', 'dist/ui', { recursive: true });
// The package exports types alone, so their source is its own declaration.
copyFileSync('src/index.ts', 'dist/index.d.ts');
writeFileSync('dist/index.js', 'export {};\n');
