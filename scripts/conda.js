// Programs from conda-forge, each installed under .cache/conda when it is first needed.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { fail, isInstalled, root, run } from './tools.js';

export function requireMicromamba() {
  if (isInstalled('micromamba')) return;
  fail(
    'This needs micromamba, which installs other versions of Node.js and the cross-compiler from\n' +
      "conda-forge. It is a single program: unpack bin/micromamba from conda-forge's micromamba\n" +
      'package into a directory on your PATH.',
  );
}

/** The prefix of an environment with these packages, for this machine or a conda `platform`. */
function environment(packages, platform) {
  const name = [...packages, platform ?? []].flat().join('_').replaceAll('=', '-');
  const prefix = path.join(root, '.cache', 'conda', name);
  const complete = path.join(prefix, '.complete');
  if (!existsSync(complete)) {
    requireMicromamba();
    rmSync(prefix, { recursive: true, force: true });
    const flags = ['--yes', '--quiet', '--override-channels', '--channel=conda-forge'];
    if (platform) flags.push(`--platform=${platform}`);
    run('micromamba', ['create', `--prefix=${prefix}`, ...flags, ...packages]);
    writeFileSync(complete, '');
  }
  return prefix;
}

const program = (packages, name) => path.join(environment(packages), 'bin', name);

/** zig, LLVM's linker, or one of its tools, which read the binaries of every platform. */
export const crossTool = (name) => program(['zig=0.15.2', 'lld=20', 'llvm-tools=20'], name);

export const actionlint = () => program(['actionlint=1.7'], 'actionlint');

/** Debian has none. */
export const mongod = () => program(['mongodb=8'], 'mongod');

export const openssl4Headers = () => path.join(environment(['openssl=4']), 'include');

export const LINUX_NODES = ['22', '24', '26', '24:3.6'];

/** Takes `24`, for the OpenSSL that the official builds bundle, or `24:3.6` for another. */
export function linuxNode(version) {
  const [node, openssl = '3.5'] = version.split(':');
  return program([`nodejs=${node}`, `openssl=${openssl}`], 'node');
}

/** Later versions do not start under Debian's Wine. */
export const WINDOWS_NODES = ['20', '22'];

export const windowsNode = (version) =>
  path.join(environment([`nodejs=${version}`], 'win-64'), 'node.exe');
