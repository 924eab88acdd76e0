// Takes a fresh clone to a working package, and does only the steps that are out of date.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import path from 'node:path';
import { binOf, fail, nodeHeaders, npm, prebuild, root, runNode } from './tools.js';

/** When anything in `entry` last changed; 0 if there is nothing. */
function lastChange(entry) {
  const file = path.resolve(root, entry);
  if (!existsSync(file)) return 0;
  if (!statSync(file).isDirectory()) return statSync(file).mtimeMs;
  return Math.max(0, ...readdirSync(file).map((name) => lastChange(path.join(file, name))));
}

const isStale = (output, inputs) => inputs.some((input) => lastChange(input) > lastChange(output));
const works = (command) => spawnSync(command, ['--version']).status === 0;

function requireToolchain() {
  const missing = [];
  if (!works('cmake')) missing.push('CMake 3.16 or later');
  if (process.platform !== 'win32') {
    if (!works(process.env.CXX ?? 'c++')) missing.push('a C++17 compiler');
    if (!works('make') && !works('ninja')) missing.push('make or Ninja');
    if (!existsSync(path.join(nodeHeaders(), 'openssl', 'ssl.h'))) {
      missing.push(`Node's headers with OpenSSL (looked in ${nodeHeaders()})`);
    }
  }
  if (missing.length === 0) return;
  fail(
    `Building openssl-verify needs ${missing.join(', ')}.\n` +
      '  Debian, Ubuntu: apt-get install cmake g++ make\n' +
      '  macOS:          xcode-select --install && brew install cmake\n' +
      '  The headers come with the official Node.js builds; npm_config_nodedir names another prefix.',
  );
}

const addonIsStale = isStale(`prebuilds/${process.platform}-${process.arch}`, [
  'native',
  'CMakeLists.txt',
]);
if (addonIsStale) requireToolchain();
if (!existsSync(path.join(root, 'node_modules', 'cmake-js'))) {
  npm(['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund']);
}
if (addonIsStale) prebuild();
if (isStale('dist', ['lib', 'binding.d.ts', 'binding', 'tsconfig.json'])) {
  rmSync(path.join(root, 'dist'), { recursive: true, force: true });
  runNode([binOf('typescript', 'tsc'), '--noEmitOnError']);
}
