import * as api from 'openssl-verify';
import { expect, test } from 'vitest';
import { runScript } from '../support/system.js';

test('the bundler renames no exported class or function', () => {
  const functions = Object.entries(api).filter(([, value]) => typeof value === 'function');
  expect(functions.map(([, { name }]) => name)).toEqual(functions.map(([name]) => name));
});

test.each(['openssl-verify', 'openssl-verify/register'])(
  "importing %s loads none of Node's heavy modules",
  async (specifier) => {
    const { stdout } = await runScript(`await import('${specifier}');
      console.log(process.moduleLoadList.join('\\n'));`);
    expect(stdout).toMatch(/ tls$/m);
    expect(stdout.match(/undici|webcrypto| (?:http2|zlib|child_process)$/gm)).toBeNull();
  },
);
