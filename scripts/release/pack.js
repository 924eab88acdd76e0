// Makes the tarball from the staged prebuilds and the files that package.json names.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { crossTool } from '../conda.js';
import { addonApiHeaders, fail, npm, root } from '../tools.js';
import { staging } from './targets.js';

const MAX_BYTES = 4_000_000;

const manifest = JSON.parse(readFileSync(path.join(root, 'package.json'), 'utf8'));

export const tarball = path.join(root, `${manifest.name}-${manifest.version}.tgz`);

/** Of the code that is linked into the prebuilds. */
function copyLicenses() {
  const zig = path.join(crossTool('zig'), '../../lib/zig');
  const licenses = {
    'node-addon-api.md': path.join(addonApiHeaders, 'LICENSE.md'),
    'libc++.txt': path.join(zig, 'libcxx/LICENSE.TXT'),
    'mingw-w64.txt': path.join(zig, 'libc/mingw/COPYING'),
  };
  for (const [name, file] of Object.entries(licenses)) {
    cpSync(file, path.join(staging, 'prebuilds', 'licenses', name));
  }
}

/** Returns the tarball's size. */
export function pack() {
  for (const name of ['README.md', 'LICENSE', ...manifest.files]) {
    if (name === 'prebuilds') continue;
    cpSync(path.join(root, name), path.join(staging, name), { recursive: true });
  }
  copyLicenses();
  // These are of use only in a clone.
  const released = { ...manifest, scripts: undefined, devDependencies: undefined };
  writeFileSync(path.join(staging, 'package.json'), `${JSON.stringify(released, null, 2)}\n`);
  const flags = ['--json', `--pack-destination=${root}`];
  const [{ size }] = JSON.parse(npm(['pack', ...flags], { cwd: staging, stdio: 'pipe' }));
  if (size > MAX_BYTES) fail(`${tarball} has ${size} bytes, and may have ${MAX_BYTES}`);
  return size;
}
