// Runs every linter and formatter; the build has checked the types.
// With --fix, only the formatters, which then rewrite the files.
import { availableParallelism } from 'node:os';
import { actionlint } from './conda.js';
import { installDependencies } from './steps.js';
import { binOf, compile, fail, isInstalled, nodeHeaders, run, runNode } from './tools.js';

function llvmTool(name) {
  const found = [`${name}-16`, name].find(isInstalled);
  return found ?? fail(`Linting needs ${name} 16. On Debian: apt-get install ${name}-16`);
}

function sources(...patterns) {
  const args = ['ls-files', '--cached', '--others', '--exclude-standard', ...patterns];
  return run('git', args, { stdio: 'pipe' }).trim().split('\n');
}

const fix = process.argv.includes('--fix');
const formatMode = fix ? ['-i'] : ['--dry-run', '--Werror'];
runNode([binOf('prettier'), fix ? '--write' : '--check', '--log-level=warn', '.']);
run(llvmTool('clang-format'), [...formatMode, ...sources('*.c', '*.cc', '*.h')]);

if (!fix) {
  installDependencies('scripts/eslint');
  runNode([binOf('eslint', 'eslint', 'scripts/eslint'), '--max-warnings=0', '.']);
  run('shellcheck', ['.ci/run']);
  run(actionlint(), []);

  const clangTidy = llvmTool('clang-tidy');
  // Clang cannot read GCC's precompiled headers.
  compile('build/lint', ['--CDCMAKE_DISABLE_PRECOMPILE_HEADERS=ON'], 'configure');
  const parallel = ['-n1', `-P${availableParallelism()}`, clangTidy, '--quiet', '-p=build/lint'];
  run('xargs', parallel, { input: sources('*.cc').join('\n'), stdio: ['pipe', 1, 2] });
  run(clangTidy, ['--quiet', ...sources('*.c'), '--', `-I${nodeHeaders()}`]);
}
