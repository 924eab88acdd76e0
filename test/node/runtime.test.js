// A Node that lacks something undocumented gets an error, and not a silent difference.
import { expect, test } from 'vitest';
import { runScript } from '../support/system.js';

const outcomeAfter = async (change, use = 'new SslContext()') => {
  const { stdout } = await runScript(`
    import https from 'node:https';
    import tls from 'node:tls';
    import { Agent, SslContext } from 'openssl-verify';
    const socket = tls.TLSSocket.prototype;
    const handle = Object.getPrototypeOf(new tls.TLSSocket()._handle);
    ${change};
    try { ${use}; console.log('ok'); } catch (error) { console.log(error.code, error.message); }`);
  return stdout;
};

test.each([
  ['', /^ok/],
  ['delete socket._wrapHandle', /^ERR_UNSUPPORTED_RUNTIME .* in another way/],
  [
    "socket[Symbol.for('openssl-verify.hooked')] = true",
    /^ERR_UNSUPPORTED_RUNTIME .* in another way/,
  ],
  ['delete socket._releaseControl', /^ERR_UNSUPPORTED_RUNTIME .* lack _releaseControl/],
  ['delete handle.newSessionDone', /^ERR_UNSUPPORTED_RUNTIME .* lack newSessionDone/],
])('the first context after `%s` gives %s', async (change, outcome) => {
  expect(await outcomeAfter(change)).toMatch(outcome);
});

test('an Agent needs addRequest', async () => {
  const outcome = await outcomeAfter(
    'https.Agent.prototype.addRequest = undefined',
    'new Agent({ context: new SslContext() })',
  );
  expect(outcome).toMatch(/^ERR_UNSUPPORTED_RUNTIME .* lack addRequest/);
});
