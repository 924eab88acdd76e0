// Runs the tests with the one prebuild on the given versions of Node.js. Linux only.
import { binOf, installNode, run } from './tools.js';

for (const version of process.argv.slice(2)) {
  const node = installNode(version);
  run(node, ['--version']);
  run(node, [binOf('vitest'), 'run', '--reporter=dot']);
}
