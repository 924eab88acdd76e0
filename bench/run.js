// Runs the benchmarks. Arguments choose among them; by default all run, on Node.js 20 and 24.
//   npm run bench -- [--node 24] [--only PATTERN] [--seconds 2] [--cpu] [SECTION...]
// --only chooses among the side-by-side rows by title, --seconds is how long each runs, and --cpu
// has them count processor time, which on a busy machine varies less than the time that passes.
import { mkdirSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { linuxNode } from '../scripts/conda.js';
import { nodeHeaders, root, run } from '../scripts/tools.js';

const { values, positionals } = parseArgs({
  options: {
    node: { type: 'string', multiple: true, default: ['20', '24'] },
    only: { type: 'string' },
    seconds: { type: 'string' },
    cpu: { type: 'boolean' },
  },
  allowPositionals: true,
});
const chosen =
  positionals.length > 0
    ? positionals
    : [
        'handshakes',
        'register',
        'startup',
        'chains',
        'verify',
        'paths',
        'revocation',
        'scaling',
        'watching',
        'reverify',
        'stalls',
        'memory',
        'growth',
      ];
process.env.BENCH_OPTIONS = JSON.stringify(values);

mkdirSync(path.join(root, 'build'), { recursive: true });
const output = ['-o', 'build/baseline.node'];
run('cc', ['-O2', '-shared', '-fPIC', `-I${nodeHeaders()}`, 'bench/baseline.c', ...output]);

console.log(`${os.cpus()[0].model}, ${os.availableParallelism()} cores, ${os.type()}`);
for (const version of values.node) {
  const node = process.version.startsWith(`v${version}.`) ? process.execPath : linuxNode(version);
  run(node, ['--print', '`\nNode.js ${process.version}, OpenSSL ${process.versions.openssl}`']);
  for (const name of chosen) run(node, ['--expose-gc', `bench/${name}.js`]);
}
