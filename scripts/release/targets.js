// The platforms that a release has a prebuild for.
import path from 'node:path';
import { fail, root } from '../tools.js';

/** The package as it is released, put together apart from this machine's own build. */
export const staging = path.join(root, 'build', 'release-package');

const CPUS = { x64: 'x86_64', arm64: 'aarch64' };
const SYSTEMS = [
  { platform: 'linux', libc: 'glibc', zig: 'linux-gnu.2.17' },
  { platform: 'linux', libc: 'musl', zig: 'linux-musl' },
  // The oldest macOS that Node.js 20 runs on for both processors.
  { platform: 'darwin', zig: 'macos.11.0' },
  { platform: 'win32', zig: 'windows-gnu' },
];

export const TARGETS = SYSTEMS.flatMap(({ platform, libc, zig }) =>
  Object.entries(CPUS).map(([arch, cpu]) => ({
    name: `${platform}-${arch}${libc ? `-${libc}` : ''}`,
    platform,
    arch,
    libc,
    triple: `${cpu}-${zig}`,
    // Where node-gyp-build looks.
    file: path.join(
      staging,
      'prebuilds',
      `${platform}-${arch}`,
      `openssl-verify${libc ? `.${libc}` : ''}.node`,
    ),
  })),
);

export function targetNamed(name) {
  const names = TARGETS.map((target) => target.name);
  return TARGETS[names.indexOf(name)] ?? fail(`${name} is not one of ${names.join(', ')}`);
}
