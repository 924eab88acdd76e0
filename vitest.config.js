import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.js'],
    setupFiles: ['test/support/setup.js'],
    restoreMocks: true,
    unstubEnvs: true,
    maxWorkers: '100%',
    execArgv: ['--expose-gc'],
    // Generous, for the sanitizers. No test passes or fails by its speed.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // The tests run the built package, as Node itself loads it.
    server: { deps: { external: [/\/dist\//] } },
  },
});
