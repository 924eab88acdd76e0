import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { Binding } from '../../binding.js';
import { codedError, messageOf, OpenSslError } from './errors.js';

function unsupported(why: string, options?: ErrorOptions): Error {
  const runtime = `${process.platform}-${process.arch}, Node.js ${process.version}`;
  const message = `openssl-verify cannot run here (${runtime}): ${why}`;
  return codedError('ERR_UNSUPPORTED_RUNTIME', message, options);
}

function load(): Binding {
  const other = ['electron', 'bun', 'deno'].find((name) => name in process.versions);
  if (other !== undefined) {
    throw unsupported(`${other} does not build node:tls on OpenSSL 3. Use Node.js.`);
  }
  const openssl = process.versions.openssl as string | undefined;
  if (!openssl?.startsWith('3.')) {
    throw unsupported(`it needs OpenSSL 3, and this runtime has ${openssl ?? 'none'}.`);
  }
  try {
    const loadAddon = createRequire(import.meta.url)('node-gyp-build') as (root: string) => Binding;
    return loadAddon(fileURLToPath(new URL('../..', import.meta.url)));
  } catch (cause) {
    throw unsupported(
      'no prebuilt addon loads. To build one, install CMake and a C++17 compiler, then install ' +
        `the package from its git repository. ${messageOf(cause).trim()}`,
      { cause },
    );
  }
}

export const native: Binding = load();

native.setErrorFactory((call, reason, stack) => new OpenSslError(call, reason, stack));
