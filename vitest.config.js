import { dirname, resolve } from 'node:path';
import { defineConfig } from 'vitest/config';

// The Kafka library is tested as it is shipped, with Weir's sockets in it.
const kafkaClient = {
  name: 'kafka-client',
  enforce: 'pre',
  resolveId: (path, importer) =>
    /kafka\/client\.ts$/.test(resolve(dirname(importer ?? ''), path)) ? resolve('dist/kafka-client.js') : undefined,
};
const suite = (name, include, options) => ({ plugins: [kafkaClient], test: { name, include, ...options } });
const e2e = { testTimeout: 600_000, hookTimeout: 600_000 };

export default defineConfig({
  test: {
    projects: [
      suite('unit', ['test/**/*.test.ts'], {
        exclude: ['test/integration/**', 'test/e2e/**'],
        testTimeout: 120_000,
        maxWorkers: '100%',
      }),
      suite('integration', ['test/integration/**/*.test.ts'], {
        testTimeout: 300_000,
        hookTimeout: 900_000,
        fileParallelism: false,
        sequence: { groupOrder: 1 },
      }),
      // First the tests that share an operator, then those that each need it to themselves.
      suite('e2e-jobs', ['test/e2e/jobs/*.test.ts'], {
        ...e2e,
        globalSetup: 'test/e2e/jobs/setup.ts',
        maxWorkers: 2,
        sequence: { groupOrder: 2 },
      }),
      suite('e2e-operator', ['test/e2e/operator/*.test.ts'], {
        ...e2e,
        fileParallelism: false,
        sequence: { groupOrder: 3 },
      }),
    ],
  },
});
