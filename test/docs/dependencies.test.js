import { expect, test } from 'vitest';
import { LIBRARIES } from '../libraries/index.js';
import { read } from './support.js';

test("a build installs none of the tests' libraries, nor ESLint", () => {
  const { packages } = JSON.parse(read('package-lock.json'));
  const installed = [...LIBRARIES, 'eslint'].filter((name) => `node_modules/${name}` in packages);
  expect(installed).toEqual(['@types/node']);
});
