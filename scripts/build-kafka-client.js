// Loading the Kafka library's several hundred modules takes a worker a second of CPU time and 50 MB. Weir needs few.
import { resolve } from 'node:path';
import { build } from 'esbuild';

const CLIENT = 'src/connectors/kafka/client.ts';
const SOCKETS = 'src/connectors/kafka/sockets.ts';
const BUNDLE = 'dist/kafka-client.js';

/** Lets esbuild drop the library's modules whose exports are not used. */
const withoutUnused = {
  name: 'without-unused',
  setup(bundler) {
    bundler.onResolve({ filter: /^\./ }, async ({ path, importer, resolveDir, kind }) => {
      if (!importer.includes('@platformatic')) return undefined;
      return { ...(await bundler.resolve(path, { resolveDir, kind })), sideEffects: false };
    });
  },
};

const withOurSockets = {
  name: 'with-our-sockets',
  setup(bundler) {
    bundler.onResolve({ filter: /^node:(net|tls)$/ }, ({ importer }) =>
      /@platformatic.kafka.dist.network.connection\.js$/.test(importer) ? { path: resolve(SOCKETS) } : undefined,
    );
  },
};

export async function buildKafkaClient() {
  await build({
    entryPoints: [CLIENT],
    outfile: BUNDLE,
    bundle: true,
    // This variant holds its WebAssembly, rather than reading it from a file beside it.
    alias: { '@platformatic/wasm-utils': '@platformatic/wasm-utils/bundled' },
    banner: {
      js: "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);",
    },
    plugins: [withoutUnused, withOurSockets],
    platform: 'node',
    format: 'esm',
    target: 'node20.19',
    logLevel: 'warning',
  });
}

/** Makes the main bundle import that one. */
export const useKafkaClient = {
  name: 'use-kafka-client',
  setup(bundler) {
    bundler.onResolve({ filter: /^\.\/client\.ts$/ }, ({ resolveDir }) =>
      resolveDir.endsWith('kafka') ? { path: `#${BUNDLE}`, external: true } : undefined,
    );
  },
};
