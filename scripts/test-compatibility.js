// Runs each release's own tests on this build. Arguments go to vitest.
import { existsSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import exclusions from '../test/exclusions/released.js';
import { excluding } from './exclusions.js';
import { fail, root, run } from './tools.js';

const runner = path.join(root, '..', 'shared', 'released-tests');

if (existsSync(runner)) {
  // They run from a copy in .cache/, and look for their data beside it.
  const data = path.join(root, '.cache', 'shared');
  mkdirSync(path.dirname(data), { recursive: true });
  rmSync(data, { force: true });
  symlinkSync(path.dirname(runner), data);
  run(runner, [...excluding(exclusions), ...process.argv.slice(2)]);
} else if (process.env.CI) {
  fail(`${runner} is missing`);
} else {
  console.log(`Skipped, for lack of ${runner}`);
}
