// Runs the tests, with the one build, on other versions of Node.js. Linux only.
// An argument is a major version, with another OpenSSL than 3.5 after a colon: `24` or `24:3.6`.
import { LINUX_NODES, linuxNode } from './conda.js';
import { binOf, run } from './tools.js';

const versions = process.argv.length > 2 ? process.argv.slice(2) : LINUX_NODES;
for (const version of versions) {
  const node = linuxNode(version);
  run(node, ['--print', '`Node.js ${process.version}, OpenSSL ${process.versions.openssl}`']);
  run(node, [binOf('vitest'), 'run', '--reporter=dot']);
}
