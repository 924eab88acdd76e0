// Runs test/safety/races.js on a build with ThreadSanitizer. Linux only.
import { cpSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { compile, root, run } from './tools.js';

const at = (...names) => path.join(root, 'build', 'races', ...names);

compile(at('cmake'), ['--CDSANITIZE_THREADS=ON', `--parallel=${availableParallelism()}`]);
// Where node-gyp-build looks, when told to look outside the package.
cpSync(at('cmake/Release/openssl_verify.node'), at('package/build/Release/addon.node'));

run(process.execPath, ['test/safety/races.js'], {
  env: {
    ...process.env,
    LD_PRELOAD: run('c++', ['-print-file-name=libtsan.so'], { stdio: 'pipe' }).trim(),
    // Node and its OpenSSL are not instrumented, so their own atomic operations cannot be seen.
    TSAN_OPTIONS: 'ignore_noninstrumented_modules=1:report_thread_leaks=0:halt_on_error=1',
    OPENSSL_VERIFY_PREBUILD: at('package'),
  },
});
