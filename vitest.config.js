import { defineConfig } from 'vitest/config';

const suite = (name, include, options) => ({ test: { name, include, ...options } });

export default defineConfig({
  test: {
    projects: [
      suite('unit', ['test/**/*.test.ts'], { exclude: ['test/integration/**', 'test/e2e/**'], testTimeout: 120_000 }),
      suite('integration', ['test/integration/**/*.test.ts'], {
        testTimeout: 300_000,
        hookTimeout: 900_000,
        fileParallelism: false,
      }),
      suite('e2e', ['test/e2e/**/*.test.ts'], { testTimeout: 600_000, hookTimeout: 600_000, fileParallelism: false }),
    ],
  },
});
