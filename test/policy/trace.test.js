import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { formatStep, trace, VerifyParam, waive } from 'openssl-verify';
import { expect, onTestFinished, test } from 'vitest';
import { days, newPki } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import { run, runScript } from '../support/system.js';
import { trusting } from '../verify/support.js';

const { root, ca } = newPki();
const expired = ca.issueServer('localhost', { notAfter: days(-1) });
const LINES = [
  'depth 2 CN=Root CA: ok',
  'depth 1 CN=Issuing CA: ok',
  'depth 0 CN=localhost: error 10 (certificate has expired), refused',
];

test('reports each step as data, with what the callback decided', () => {
  const steps = [];
  trusting(root).verify(expired.chain, { callback: trace((step) => steps.push(step), waive(10)) });
  expect(steps).toHaveLength(4);
  expect(steps[2]).toMatchObject({ depth: 0, preverifyOk: false, error: 10, accepted: true });
  expect(steps[2]).toMatchObject({ subject: 'CN=localhost', issuer: 'CN=Issuing CA' });
  expect(formatStep(steps[2])).toBe(LINES[2].replace('refused', 'waived'));
});

test.each(CASES)('publishes the steps of the $role on $version, with no callback', async (side) => {
  const lines = [];
  const listener = (step) => lines.push(formatStep(step));
  subscribe('openssl-verify:step', listener);
  onTestFinished(() => unsubscribe('openssl-verify:step', listener));
  await meet(side, judge(root), expired.identity);
  expect(lines).toEqual(LINES);
});

test('prints the steps under NODE_DEBUG', async () => {
  const source = `import { X509Store } from 'openssl-verify';
    new X509Store().addCerts(process.env.ROOT).verify(process.env.CHAIN);`;
  const env = { ROOT: root.pem, CHAIN: expired.chain };
  expect((await runScript(source, { env })).stderr).toBe('');
  const { stderr } = await runScript(source, { env: { ...env, NODE_DEBUG: 'openssl-verify' } });
  expect(stderr.replace(/^OPENSSL-VERIFY \d+: /gm, '').trim()).toBe(LINES.join('\n'));
});

test('keeps control characters in names inert', () => {
  const hostile = 'a\x1b[2J\r\nb\x00\x7f\x9b\u202e\u2028';
  const leaf = ca.issue(hostile, { dns: [hostile] });
  const texts = [];
  const callback = trace((step) => texts.push(formatStep(step), step.subject));
  const param = new VerifyParam().setHost('localhost');
  const { failure } = trusting(root).verify(leaf.chain, { param, callback });
  expect(failure.message).toContain('CN=a\\1B[2J\\0D\\0Ab');
  for (const text of [...texts, failure.message]) expect(text).toMatch(/^[ -~]+$/);
});

test('the mutual TLS example prints one accepted and one refused client', async () => {
  const { code, stdout } = await run(process.execPath, ['examples/mutual-tls.js']);
  expect(code).toBe(0);
  expect(stdout).toContain('server checks depth 0 CN=alice: ok');
  expect(stdout).toContain('client reads: welcome, CN=alice');
  expect(stdout).toContain('server refuses: certificate has expired at depth 0 (CN=bob)');
});
