import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import { newApplication } from './project.js';

test('the Linux addons carry no OpenSSL, and export only their entry', () => {
  const project = newApplication();
  const prebuilds = 'node_modules/openssl-verify/prebuilds';
  const platforms = readdirSync(project.at(prebuilds)).filter((name) => name.startsWith('linux-'));
  assert.notDeepEqual(platforms, []);
  for (const platform of platforms) {
    const file = `${prebuilds}/${platform}/openssl-verify.glibc.node`;
    const read = (flag) => project.run('readelf', ['--wide', flag, file]);
    assert.doesNotMatch(read('--dynamic'), /libssl|libcrypto/);
    const defined = read('--dyn-syms').match(/(?<=(?:GLOBAL|WEAK) +\w+ +\d+ )\S+/g);
    assert.deepEqual(defined.sort(), [
      'napi_register_module_v1',
      'node_api_module_get_api_version_v1',
    ]);
  }
});
