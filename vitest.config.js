import { defineConfig } from 'vitest/config';
import { LIBRARIES, libraryPath, manifest } from './test/libraries/index.js';

/** Lets the tests and the recipes import what test/libraries has installed. */
const libraries = {
  name: 'libraries',
  enforce: 'pre',
  resolveId(id) {
    const name = LIBRARIES.find((each) => id === each || id.startsWith(`${each}/`));
    return name && libraryPath(name) && this.resolve(id, manifest);
  },
};

export default defineConfig({
  plugins: [libraries],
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
