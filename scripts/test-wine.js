// Runs the tests under Wine, on the Windows x64 prebuild that `npm run release` has left.
// The first argument is a version of Node.js, or none for each. --quick leaves out what
// test/exclusions/quick.js lists. The others go to vitest.
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { wine as slow } from '../test/exclusions/quick.js';
import { WINDOWS_NODES } from './conda.js';
import { excluding } from './exclusions.js';
import { staging, targetNamed } from './release/targets.js';
import { compileTypeScript, installDependencies } from './steps.js';
import { binOf, fail, npm, root, runNode } from './tools.js';

const onDriveZ = (file) => `Z:${file.replaceAll('/', '\\')}`;

/** Installs the one part of vitest that differs on Windows, and returns where. */
function installBundler() {
  const name = '@rolldown/binding-win32-x64-msvc';
  const lock = JSON.parse(readFileSync(path.join(root, 'package-lock.json'), 'utf8'));
  const { version } = lock.packages[`node_modules/${name}`];
  const prefix = path.join(root, '.cache', `rolldown-${version}`);
  if (!existsSync(path.join(prefix, 'node_modules', name))) {
    // --force, because npm refuses a package for another system.
    const flags = ['--force', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'];
    npm(['install', `--prefix=${prefix}`, ...flags, `${name}@${version}`]);
  }
  return path.join(prefix, 'node_modules');
}

if (!existsSync(targetNamed('win32-x64').file)) fail('First run: npm run release -- win32-x64');
compileTypeScript();
installDependencies('test/libraries');

const isQuick = process.argv.includes('--quick');
const args = process.argv.slice(2).filter((arg) => arg !== '--quick');
const versions = WINDOWS_NODES.includes(args[0]) ? [args.shift()] : WINDOWS_NODES;
const env = {
  ...process.env,
  // There is no outside program here, so a test that needs one must skip.
  CI: '',
  NODE_PATH: onDriveZ(installBundler()),
  OPENSSL_VERIFY_PREBUILD: onDriveZ(staging),
};
const filters = excluding(isQuick ? slow : []);
const vitest = [onDriveZ(binOf('vitest')), 'run', '--reporter=dot', ...filters];
for (const version of versions) {
  console.log(`Node.js ${version} for Windows`);
  runNode(['scripts/wine-node.js', version, ...vitest, ...args], { env });
}
