// Installs the tarball of `npm run release` outside the checkout, and runs it wherever it can be
// run from here. Arguments choose among host, wine, qemu and musl.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { WINDOWS_NODES } from './conda.js';
import { nodeSymbols } from './release/node-symbols.js';
import { tarball } from './release/pack.js';
import { fail, isInstalled, npm, root, run, runNode } from './tools.js';

const PROGRAM = 'test/release/installed.js';

function install() {
  if (!existsSync(tarball)) fail('First run: npm run release');
  const directory = mkdtempSync(path.join(os.tmpdir(), 'openssl-verify-'));
  process.on('exit', () => rmSync(directory, { recursive: true, force: true }));
  writeFileSync(path.join(directory, 'package.json'), '{ "private": true, "type": "module" }');
  npm(['install', '--no-audit', '--no-fund', '--loglevel=error', tarball], { cwd: directory });
  for (const name of ['README.md', 'examples', 'pki', 'test/release', 'test/support']) {
    cpSync(path.join(root, name), path.join(directory, name), { recursive: true });
  }
  return directory;
}

/** Node.js and musl for arm64, from Debian 13: the Node.js of Debian 12 is too old. */
function arm64Root() {
  const directory = path.join(root, '.cache', 'debian-arm64');
  if (existsSync(path.join(directory, 'lib'))) return directory;
  if (!['mmdebstrap', 'qemu-aarch64'].every(isInstalled)) {
    fail('This needs mmdebstrap and QEMU. On Debian: apt-get install mmdebstrap qemu-user');
  }
  rmSync(directory, { recursive: true, force: true });
  mkdirSync(directory, { recursive: true });
  const flags = ['--quiet', '--variant=extract', '--skip=check/qemu', '--include=nodejs,musl'];
  run('mmdebstrap', [...flags, '--architectures=arm64', 'trixie', directory]);
  symlinkSync('usr/lib', path.join(directory, 'lib'));
  return directory;
}

/** No Node.js for musl is at hand, but its loader can say what it would leave for Node to supply. */
function checkWithMuslLoader(cwd, arch, [command, ...args]) {
  const file = `${cwd}/node_modules/openssl-verify/prebuilds/linux-${arch}/openssl-verify.musl.node`;
  const { stderr, error } = spawnSync(command, [...args, '--list', file], { encoding: 'utf8' });
  if (error) fail(`This needs musl. On Debian: apt-get install musl\n${error.message}`);
  const fromNode = nodeSymbols();
  const lines = stderr.trim().split('\n');
  const isNodes = (line) => fromNode.has(/: (\w+): symbol not found$/.exec(line)?.[1]);
  assert.deepEqual(
    lines.filter((line) => !isNodes(line)),
    [],
  );
  console.log(
    `linux-${arch}, musl's loader: resolves all but ${lines.length} uses of Node's symbols`,
  );
}

const RUNNERS = {
  host(cwd) {
    runNode([PROGRAM], { cwd });
  },

  wine(cwd) {
    for (const version of WINDOWS_NODES) {
      runNode([path.join(root, 'scripts/wine-node.js'), version, PROGRAM], { cwd });
    }
  },

  qemu(cwd) {
    const system = arm64Root();
    // The kernel cannot start an arm64 program, so Node must start its children through this too.
    const node = path.join(cwd, 'node');
    const redirect = path.join(cwd, 'redirect.cjs');
    const command = `qemu-aarch64 -L "${system}" "${system}/usr/bin/node" -r "${redirect}"`;
    writeFileSync(node, `#!/bin/sh\nexec ${command} "$@"\n`, { mode: 0o755 });
    writeFileSync(redirect, `process.execPath = ${JSON.stringify(node)};`);
    run(node, [PROGRAM], { cwd });
  },

  musl(cwd) {
    checkWithMuslLoader(cwd, 'x64', ['/lib/ld-musl-x86_64.so.1']);
    checkWithMuslLoader(cwd, 'arm64', ['qemu-aarch64', `${arm64Root()}/lib/ld-musl-aarch64.so.1`]);
  },
};

const all = Object.keys(RUNNERS);
const names = process.argv.length > 2 ? process.argv.slice(2) : all;
if (!names.every((name) => all.includes(name))) fail(`Choose among ${all.join(', ')}`);
const application = install();
for (const name of names) RUNNERS[name](application);
