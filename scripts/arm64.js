// Cross-compiles the linux-arm64 prebuild, and runs the mutual TLS example on it under qemu-user.
import { spawnSync } from 'node:child_process';
import { fail, installNode, prebuild, run } from './tools.js';

const TRIPLE = 'aarch64-linux-gnu';

if ([`${TRIPLE}-g++`, 'qemu-aarch64'].some((tool) => spawnSync(tool, ['--version']).status !== 0)) {
  fail(`This needs a cross-compiler and QEMU. On Debian: apt-get install g++-${TRIPLE} qemu-user`);
}
prebuild(['--arch=arm64', `--strip-bin=${TRIPLE}-strip`]);

for (const version of ['20', '24']) {
  const args = ['-L', `/usr/${TRIPLE}`, installNode(version, 'arm64'), 'examples/mutual-tls.js'];
  const output = run('qemu-aarch64', args, { stdio: 'pipe' });
  const expected = ['client reads: welcome, CN=alice', 'server refuses: certificate has expired'];
  if (!expected.every((line) => output.includes(line))) fail(output);
  console.log(`The linux-arm64 prebuild accepts and refuses on Node.js ${version}`);
}
