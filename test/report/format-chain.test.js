import { stripVTControlCharacters } from 'node:util';
import {
  constants,
  formatChain,
  SslContext,
  trace,
  VerifyError,
  VerifyParam,
  waive,
  X509Store,
} from 'openssl-verify';
import { expect, test } from 'vitest';
import { days, newPki } from '../../pki/index.js';
import { command, UNPRINTABLE } from '../cli/support.js';
import { directory, file, thrownBy } from '../support/system.js';
import { dial, rejection, serveStock } from '../support/tls.js';
import { trusting } from '../verify/support.js';

const { root, ca, server } = newPki();
const store = trusting(root);
const oldCa = root.issueCa('Old CA', { notAfter: days(-1) });
const underOldCa = oldCa.issueServer();
const forHost = (name) => ({ param: new VerifyParam().setHost(name) });

/** With runs of spaces and wrapped lines closed up, and without the dates. */
const outline = (picture) =>
  picture
    .replace(/\n[|: ] {9}/g, ' ')
    .replace(/ +/g, ' ')
    .replace(/\d{4}-\d\d-\d\d \d\d:\d\d/g, 'T')
    .split('\n');

test('draws a good result from the leaf to the anchor', () => {
  expect(outline(formatChain(store.verify(server.chain)))).toEqual([
    'OK',
    '0 CN=localhost supplied',
    '| names localhost, 127.0.0.1',
    '| valid T to T UTC',
    '|',
    '1 CN=Issuing CA supplied',
    '| valid T to T UTC',
    '|',
    '2 CN=Root CA from the trust store',
    ' valid T to T UTC',
  ]);
});

test('draws a refused handshake, and marks dates that OpenSSL did not come to', async () => {
  const { port } = await serveStock(underOldCa.identity);
  const context = new SslContext({ ca: root.pem });
  const error = await rejection(dial(port, context, { servername: 'a.test' }));
  expect(outline(formatChain(error))).toEqual([
    'FAILED',
    '0 CN=localhost supplied',
    '| valid T to T UTC',
    '| error hostname mismatch (HOSTNAME_MISMATCH) wanted a.test',
    '| fix Use a name that it has (localhost, 127.0.0.1), or reissue it with the wanted name.',
    '|',
    '1 CN=Old CA supplied',
    '| valid T to T UTC (expired)',
    '|',
    '2 CN=Root CA from the trust store',
    ' valid T to T UTC',
  ]);
});

test('judges dates by the time of the verification', () => {
  const param = forHost('a.test').param.setTime(days(-2));
  expect(formatChain(store.verify(underOldCa.chain, { param }))).not.toContain('expired');
});

test('draws what the command draws, for a result and for its failure', async () => {
  const result = store.verify(server.chain, forHost('a.test'));
  const args = [
    '-trusted',
    file(root.pem),
    '-untrusted',
    file(ca.pem),
    '-verify_hostname',
    'a.test',
  ];
  const { stdout } = await command(args, { input: server.pem });
  const picture = stdout.slice(stdout.indexOf('\n\n') + 2).replaceAll('from a file', '   supplied');
  expect(`${formatChain(result)}\n`).toBe(`FAILED\n${picture}`);
  expect(formatChain(result.failure)).toBe(formatChain(result));
});

test('names the missing issuer, and a directory that was not hashed', () => {
  const at = directory({ 'root.pem': root.pem });
  const lines = outline(formatChain(new X509Store().loadPath(at()).verify(server.chain)));
  expect(lines.slice(-3)).toEqual([
    expect.stringMatching(/^: fix Call rehash\(\) on /),
    ':',
    '? CN=Root CA not found',
  ]);
});

test('tells an issuer with another key from one that is not found', async () => {
  const twin = root.issueCa('Issuing CA');
  const { port } = await serveStock({ key: server.key, cert: server.pem + twin.pem });
  const outcomes = [
    await rejection(dial(port, new SslContext({ ca: root.pem }))),
    store.verify(server.pem + twin.pem),
    await trusting(twin).verifyAsync(server.pem),
  ];
  for (const outcome of outcomes) {
    expect(outline(formatChain(outcome)).at(-1)).toBe('? CN=Issuing CA has another key');
  }
});

test('draws the waived errors among the steps', () => {
  const steps = [];
  const callback = trace((step) => steps.push(step), waive('HOSTNAME_MISMATCH'));
  const result = store.verify(underOldCa.chain, { ...forHost('a.test'), callback });
  expect(outline(formatChain(result, { steps })).filter((line) => /^\d|\(/.test(line))).toEqual([
    '0 CN=localhost supplied',
    '| waived hostname mismatch (HOSTNAME_MISMATCH)',
    '1 CN=Old CA supplied',
    '| error certificate has expired (CERT_HAS_EXPIRED)',
    '2 CN=Root CA from the trust store',
  ]);
});

test('says that a result has an error that was waived', () => {
  const result = store.verify(underOldCa.chain, { callback: () => true });
  expect(formatChain(result)).toMatch(/^OK, with CERT_HAS_EXPIRED waived\n/);
});

test('draws an error that has no chain, with its cause made inert', () => {
  const cause = new Error('no\x1b[2J\n\x9b\u202e');
  const picture = formatChain(
    new VerifyError(constants.X509_V_ERR_APPLICATION_VERIFICATION, { cause }),
  );
  expect(picture).toMatch(/\(no certificate\)[^]*APPLICATION_VERIFICATION[^]*no\\u\{1b\}/);
  expect(picture).not.toMatch(UNPRINTABLE);
});

test('keeps a name out of the column that says where a certificate came from', () => {
  const leaf = ca.issue(`${'x'.repeat(54)}from the trust store`);
  const picture = formatChain(new VerifyError(1, { chain: [leaf.x509] }));
  expect(picture.split('\n')[1].length).toBeLessThan(60);
});

test('adds colour, and nothing else, only when asked', () => {
  const result = store.verify(underOldCa.chain);
  const colored = formatChain(result, { color: true });
  expect(colored).toContain('\x1b[31m');
  expect(stripVTControlCharacters(colored)).toBe(formatChain(result));
});

test.each([[null], [new Error('other')], [{ ok: true }], ['text']])('refuses %o', (value) => {
  expect(thrownBy(() => formatChain(value)).code).toBe('ERR_INVALID_ARG_TYPE');
});
