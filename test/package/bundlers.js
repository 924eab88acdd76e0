import assert from 'node:assert/strict';
import { test } from 'node:test';
import { requireLibrary } from '../libraries/index.js';
import { newApplication } from './project.js';

const { buildSync } = requireLibrary('esbuild');

const ENTRIES = {
  cjs: `const { SslContext } = require('openssl-verify');`,
  esm: `import { SslContext } from 'openssl-verify';`,
};

function runBundle(entry, format, external) {
  const project = newApplication();
  project.write('entry.js', `${entry} console.log(typeof new SslContext().tlsOptions);`);
  const outfile = project.at(`out/bundle.${format === 'esm' ? 'mjs' : 'cjs'}`);
  const options = { bundle: true, platform: 'node', logLevel: 'error', format, external, outfile };
  buildSync({ entryPoints: [project.at('entry.js')], ...options });
  return project.attempt(process.execPath, [outfile]);
}

for (const [from, format] of [
  ['cjs', 'cjs'],
  ['esm', 'cjs'],
  ['esm', 'esm'],
]) {
  test(`in an esbuild bundle from ${from} to ${format}, says to mark it external, and then works`, () => {
    const { status, output } = runBundle(ENTRIES[from], format, []);
    assert.equal(status, 1);
    assert.match(output, /^\w*Error.*--external:openssl-verify/m);
    assert.match(output, /code: 'ERR_UNSUPPORTED_RUNTIME'/);
    const external = runBundle(ENTRIES[from], format, ['openssl-verify']);
    assert.deepEqual(external, { status: 0, output: 'object\n' });
  });
}
