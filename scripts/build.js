// Takes a fresh clone to a working package, and does only the steps that are out of date.
// With --tests, also installs the libraries that the tests use.
import { existsSync } from 'node:fs';
import path from 'node:path';
import { compileTypeScript, installDependencies, isStale } from './steps.js';
import { fail, isInstalled, nodeHeaders, prebuild } from './tools.js';

function requireToolchain() {
  const missing = [];
  if (!isInstalled('cmake')) missing.push('CMake 3.16 or later');
  if (process.platform !== 'win32') {
    if (!isInstalled(process.env.CXX ?? 'c++')) missing.push('a C++17 compiler');
    if (!['make', 'ninja'].some(isInstalled)) missing.push('make or Ninja');
    const places = ['openssl', '../openssl'].map((name) => path.join(nodeHeaders(), name, 'ssl.h'));
    if (!places.some(existsSync)) {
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
installDependencies();
if (addonIsStale) prebuild();
compileTypeScript();
if (process.argv.includes('--tests')) installDependencies('test/libraries');
