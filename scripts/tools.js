// What the build and check scripts share.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

export function fail(message) {
  console.error(message);
  process.exit(1);
}

/** Runs a command in the project root, and exits if it fails. */
export function run(command, args, options = {}) {
  const result = spawnSync(command, args, { cwd: root, stdio: 'inherit', ...options });
  if (result.status !== 0) {
    fail(`Failed: ${command} ${args.join(' ')}\n${result.error?.message ?? result.stderr ?? ''}`);
  }
  return result.stdout?.toString();
}

export function npm(args, options) {
  return run('npm', args, { shell: process.platform === 'win32', ...options });
}

/** The script behind an installed package's command. */
export function binOf(name, command = name) {
  const directory = path.join(root, 'node_modules', name);
  const { bin } = JSON.parse(readFileSync(path.join(directory, 'package.json'), 'utf8'));
  return path.join(directory, typeof bin === 'string' ? bin : bin[command]);
}

export function runNode(args, options) {
  return run(process.execPath, args, options);
}

/** The prefix whose include/node has the headers of Node and its OpenSSL. */
function nodePrefix() {
  return process.env.npm_config_nodedir || path.dirname(path.dirname(process.execPath));
}

export const nodeHeaders = () => path.join(nodePrefix(), 'include', 'node');

/** Builds the addon with cmake-js, into `directory`. */
export function compile(directory, args = [], command = 'build') {
  const addonApi = path.join(root, 'node_modules', 'node-addon-api');
  runNode(
    [
      binOf('cmake-js'),
      command,
      '--log-level=warn',
      `--out=${directory}`,
      `--CDNODE_ADDON_API_DIR=${addonApi}`,
      '--CDCMAKE_EXPORT_COMPILE_COMMANDS=ON',
      ...args,
    ],
    // Without a node directory cmake-js would download headers.
    { env: { ...process.env, npm_config_nodedir: nodePrefix() } },
  );
}

/** Builds the addon and has prebuildify strip it and file it under prebuilds/. */
export function prebuild(args = []) {
  const adapter = path.join(
    'scripts',
    `cmake-js-as-gyp.${process.platform === 'win32' ? 'cmd' : 'js'}`,
  );
  const libc = process.platform === 'linux' ? ['--tag-libc'] : [];
  runNode([binOf('prebuildify'), '--napi', '--strip', ...libc, `--node-gyp=${adapter}`, ...args]);
}

/**
 * Installs a Node.js binary from the npm registry under .cache/, and returns its path. These builds
 * bundle OpenSSL, as most users' do; a distribution's build links a shared one.
 */
export function installNode(version, arch = process.arch) {
  const prefix = path.join(root, '.cache', `node-${version}-${arch}`);
  const name = `node-linux-${arch}`;
  // --force, because npm refuses a package for another processor.
  const flags = ['--ignore-scripts', '--no-bin-links', '--force', '--loglevel=error'];
  npm(['install', `--prefix=${prefix}`, ...flags, `${name}@${version}`]);
  return path.join(prefix, 'node_modules', name, 'bin', 'node');
}
