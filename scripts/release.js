// Cross-compiles and checks the prebuild of every platform, or of those named, and packs them.
import { rmSync, statSync } from 'node:fs';
import { requireMicromamba } from './conda.js';
import { compileTypeScript, installDependencies } from './steps.js';
import { faultsOf } from './release/check-prebuild.js';
import { crossCompile } from './release/cross-compile.js';
import { nodeSymbols } from './release/node-symbols.js';
import { pack, tarball } from './release/pack.js';
import { staging, targetNamed, TARGETS } from './release/targets.js';
import { fail, isInstalled } from './tools.js';

const names = process.argv.slice(2);
const targets = names.length > 0 ? names.map(targetNamed) : TARGETS;
const kilobytes = (bytes) => `${Math.round(bytes / 1000)} kB`;

if (process.platform !== 'linux') fail('A release is made on Linux.');
if (!['cmake', 'make'].every(isInstalled)) {
  fail('A release needs CMake and make. On Debian: apt-get install cmake make');
}
if (!process.versions.openssl.startsWith('3.0.') || process.config.variables.node_shared_openssl) {
  fail('A release needs an official build of Node.js 20, whose OpenSSL is the oldest supported.');
}
requireMicromamba();
for (const stale of [staging, tarball]) rmSync(stale, { recursive: true, force: true });
installDependencies();
compileTypeScript();

const fromNode = nodeSymbols();
for (const target of targets) {
  process.stdout.write(`${target.name}: `);
  crossCompile(target);
  const faults = faultsOf(target, fromNode);
  if (faults.length > 0) fail(faults.map((fault) => `The prebuild ${fault}`).join('\n'));
  console.log(`built and checked, ${kilobytes(statSync(target.file).size)}`);
}
console.log(`${tarball}: ${kilobytes(pack())}`);
