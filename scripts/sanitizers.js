// Runs the tests on a build with AddressSanitizer and UndefinedBehaviorSanitizer. Linux only.
// --quick leaves out what test/exclusions/quick.js lists. Other arguments go to vitest.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { sanitizers as exclusions } from '../test/exclusions/quick.js';
import { excluding } from './exclusions.js';
import { binOf, compile, fail, nodeHeaders, root, run } from './tools.js';

const at = (...names) => path.join(root, 'build', 'sanitizers', ...names);

compile(at('cmake'), ['--CDSANITIZE=ON', `--parallel=${availableParallelism()}`]);
// Where node-gyp-build looks, when told to look outside the package.
cpSync(at('cmake/Release/openssl_verify.node'), at('package/build/Release/addon.node'));
const leakCheck = ['test/support/leak-check.c', '-o', at('leak-check.node')];
run('cc', ['-shared', '-fPIC', '-fsanitize=address', `-I${nodeHeaders()}`, ...leakCheck]);
rmSync(at('reports'), { recursive: true, force: true });
mkdirSync(at('reports'));

const env = {
  ...process.env,
  LD_PRELOAD: run('c++', ['-print-file-name=libasan.so'], { stdio: 'pipe' }).trim(),
  // Leaks are looked for after each test file, since Node does not free everything on exit.
  // The runtime's guess at where an addon's thread-local storage lies can crash that search.
  ASAN_OPTIONS: `log_path=${at('reports/asan')}:leak_check_at_exit=0:malloc_context_size=3:intercept_tls_get_addr=0`,
  LSAN_OPTIONS: `suppressions=${path.join(root, 'test/support/leaks.supp')}:print_suppressions=0`,
  UBSAN_OPTIONS: `log_path=${at('reports/ubsan')}:print_stacktrace=1`,
  OPENSSL_VERIFY_PREBUILD: at('package'),
  OPENSSL_VERIFY_LEAK_CHECK: at('leak-check.node'),
};
const args = process.argv
  .slice(2)
  .flatMap((arg) => (arg === '--quick' ? excluding(exclusions) : arg));
const vitest = [binOf('vitest'), 'run', '--reporter=dot', ...args];
const { status } = spawnSync(process.execPath, vitest, { cwd: root, stdio: 'inherit', env });

const reports = readdirSync(at('reports')).map((name) => readFileSync(at('reports', name), 'utf8'));
if (reports.length > 0) fail(reports.join('\n'));
if (status !== 0) fail('The tests failed under the sanitizers');
