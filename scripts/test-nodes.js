// Runs the tests, with the one build, on other versions of Node.js. Linux only.
// An argument is a major version, with another OpenSSL than 3.5 after a colon: `24` or `24:3.6`.
// --quick leaves out what test/exclusions/quick.js lists.
import { parseArgs } from 'node:util';
import { nodes as exclusions } from '../test/exclusions/quick.js';
import { LINUX_NODES, linuxNode } from './conda.js';
import { excluding } from './exclusions.js';
import { binOf, run } from './tools.js';

const { values, positionals } = parseArgs({
  options: { quick: { type: 'boolean' } },
  allowPositionals: true,
});
for (const version of positionals.length > 0 ? positionals : LINUX_NODES) {
  const node = linuxNode(version);
  const filters = values.quick ? excluding(exclusions[version] ?? []) : [];
  run(node, ['--print', '`Node.js ${process.version}, OpenSSL ${process.versions.openssl}`']);
  // The differential test runs a sample of its cases, except on the fastest Node.js.
  const env = { ...process.env, ...(version === '26' && { OPENSSL_VERIFY_EXHAUSTIVE: '1' }) };
  run(node, [binOf('vitest'), 'run', '--reporter=dot', ...filters], { env });
}
