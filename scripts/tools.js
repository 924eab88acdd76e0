// What the build and check scripts share.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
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
    const why = result.error?.message ?? `${result.stdout ?? ''}${result.stderr ?? ''}`;
    fail(`Failed: ${command} ${args.join(' ')}\n${why}`);
  }
  return result.stdout?.toString();
}

export const isInstalled = (command) => spawnSync(command, ['--version']).error === undefined;

export function npm(args, options) {
  return run('npm', args, { shell: process.platform === 'win32', ...options });
}

/** The script behind the command of a package that the one in `folder` has installed. */
export function binOf(name, command = name, folder = '.') {
  const directory = path.join(root, folder, 'node_modules', name);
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

export const addonApiHeaders = path.join(root, 'node_modules', 'node-addon-api');

/** Builds the addon with cmake-js, into `directory`. */
export function compile(directory, args = [], command = 'build') {
  runNode(
    [
      binOf('cmake-js'),
      command,
      '--log-level=warn',
      `--out=${directory}`,
      `--CDNODE_ADDON_API_DIR=${addonApiHeaders}`,
      '--CDCMAKE_EXPORT_COMPILE_COMMANDS=ON',
      ...args,
    ],
    // Without a node directory cmake-js downloads the headers, which on Windows are not installed.
    existsSync(nodeHeaders()) ? { env: { ...process.env, npm_config_nodedir: nodePrefix() } } : {},
  );
}

/** Builds the addon and has prebuildify strip it and file it under prebuilds/. */
export function prebuild() {
  const adapter = path.join(
    'scripts',
    `cmake-js-as-gyp.${process.platform === 'win32' ? 'cmd' : 'js'}`,
  );
  const libc = process.platform === 'linux' ? ['--tag-libc'] : [];
  runNode([binOf('prebuildify'), '--napi', '--strip', ...libc, `--node-gyp=${adapter}`]);
}
