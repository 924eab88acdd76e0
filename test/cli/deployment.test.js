import { createPrivateKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { describe, expect, test } from 'vitest';
import { days, newKeys, newPki, newRoot, pkcs7 } from '../../pki/index.js';
import { file } from '../support/system.js';
import { command, pfx, report } from './support.js';

const { root, ca, server, client } = newPki();
const trusting = () => ['-CAfile', file(root.pem)];
const check = (input, ...args) => report(['check', ...trusting(), ...args], { input });
const said = ({ warnings, notes }) => [...warnings, ...notes].join('\n');

describe('check', () => {
  const exported = (options) =>
    createPrivateKey(server.key).export({ type: 'pkcs8', format: 'pem', ...options });
  const encrypted = (format) => exported({ format, cipher: 'aes-128-cbc', passphrase: 'secret' });
  const pass = ['--pass', 'pass:secret'];
  const locked = () => pfx({ certs: server.chain, key: server.key, password: 'secret' });

  test.each([
    ['a chain and --key', () => [server.chain, '--key', file(server.key)]],
    ['a chain with its key', () => [server.key + server.chain]],
    ['a chain from Windows', () => [`\ufeff${server.chain}${server.key}`.replaceAll('\n', '\r\n')]],
    ['a key from standard input', () => [server.key, '--key', '-', file(server.chain)]],
    ['a key in DER', () => [server.chain, '--key', file(exported({ format: 'der' }))]],
    ['an encrypted key', () => [server.chain + encrypted('pem'), ...pass]],
    ['an encrypted key in DER', () => [server.chain, '--key', file(encrypted('der')), ...pass]],
    ['PKCS#7 in any order', () => [pkcs7([ca, server]), '--key', file(server.key)]],
    ['a PFX', () => ['secret\n', '--pass', 'stdin', locked()]],
    ['a PFX from standard input', () => [readFileSync(locked()), ...pass, '-']],
    ['a PFX with no passphrase', () => ['', pfx({ certs: server.chain, key: server.key })]],
  ])('passes %s', async (_, given) => {
    expect(await check(...given(), '--servername', 'localhost')).toMatchObject({
      code: 0,
      sources: ['file', 'file', 'trust store'],
      warnings: [],
      notes: ['The key matches the certificate.'],
    });
  });

  test.each([
    ['a PFX', () => ['', locked()], /give it with --pass/],
    ['a PFX', () => ['', locked(), '--pass', 'pass:other'], /--pass is wrong/],
    ['a key', () => [server.chain + encrypted('pem')], /give it with --pass/],
  ])('fails on %s that it cannot open', async (_, given, message) => {
    expect(await check(...given())).toMatchObject({
      code: 2,
      failure: { message: expect.stringMatching(message) },
    });
  });

  const lower = ca.issueCa('Lower CA');

  test.each([
    ['KEY_MISMATCH', () => [server.chain + client.key]],
    ['KEY_MISMATCH', () => [server.chain, '--key', file(ca.key)]],
    ['WRONG_ORDER', () => [ca.pem + server.pem]],
    ['WRONG_ORDER', () => [client.pem + server.chain + server.key]],
    ['WRONG_ORDER', () => [lower.issueServer().pem + ca.pem + lower.pem]],
    ['MISSING_INTERMEDIATE', () => [server.pem, '-untrusted', file(ca.pem)]],
  ])('finds %s', async (fault, given) => {
    expect(await check(...given())).toMatchObject({
      code: 2,
      ok: false,
      found: [],
      faults: [fault],
    });
  });

  test.each([
    ['UNABLE_TO_GET_ISSUER_CERT_LOCALLY at 0', () => [server.pem]],
    ['HOSTNAME_MISMATCH at 0', () => [server.chain, '--servername', 'a.test']],
    ['IP_ADDRESS_MISMATCH at 0', () => [server.chain, '-verify_ip', '::1']],
    ['INVALID_PURPOSE at 0', () => [ca.issue('a', { purposes: ['clientAuth'] }).chain]],
    ['EE_KEY_TOO_SMALL at 0', () => [ca.issueServer('a', { keys: newKeys(512) }).chain]],
  ])('finds %s, as a client would', async (error, given) => {
    const { code, found } = await check(...given());
    expect([code, found[0]]).toEqual([2, error]);
  });

  test.each([
    ['joined with no newline', server.pem.trimEnd() + ca.pem],
    ['indented', server.chain.replace(/^/gm, '  ')],
    ['on one line', server.chain.replaceAll('\n', '\\n')],
    ['in UTF-16', Buffer.from(`\ufeff${server.chain}`, 'utf16le')],
  ])('finds PEM that is %s, which Node.js cannot load', async (_, cert) => {
    expect(() => createSecureContext({ cert })).toThrow();
    expect(await check(cert)).toMatchObject({ code: 2, found: [], faults: ['MALFORMED_PEM'] });
  });

  const crossSigned = newRoot('Old Root').issueCa('Root CA', { keys: root.keys });

  test.each([
    [/CN=Other is surplus: it is not part/, () => [server.chain + newRoot('Other').pem]],
    [/CN=Issuing CA is surplus: it is a duplicate/, () => [server.chain + ca.pem]],
    [/CN=Root CA is surplus: a client must have the root/, () => [server.chain + root.pem]],
    [/CN=Root CA is surplus: .* other roots may/, () => [server.chain + crossSigned.pem]],
    [
      /CN=Issuing CA is missing .* trust store/,
      () => [server.pem, '-CAfile', file(root.pem + ca.pem)],
    ],
    [/no host name or address/, () => [ca.issue('a.test').chain]],
    [/common name, a\.test, is not among/, () => [ca.issueServer('a.test').chain]],
    [/key was not checked[^]*No name was checked/, () => [server.chain]],
  ])('passes, and says %s', async (words, given) => {
    const outcome = await check(...given());
    expect([outcome.code, said(outcome)]).toEqual([0, expect.stringMatching(words)]);
  });

  test.each([
    [['check', 'localhost:1'], /check takes files/],
    [['check', '--key', file], /--key .*no private key/],
    [['--key', 'a.key', 'a.pem'], /--key needs a server.* or check/],
  ])('refuses %j', async (words, message) => {
    const args = words.map((word) => (word === file ? file(server.pem) : word));
    expect(await command(args)).toEqual({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
  });
});

describe('without check', () => {
  const expired = ca.issueServer('expired', { notAfter: days(-1) });
  const certs = root.pem + ca.pem + expired.pem;

  test.each([
    ['PKCS#7', () => [file(pkcs7([root, ca, expired]))]],
    ['a PFX', () => [pfx({ certs, key: expired.key })]],
    ['a PFX with no key', () => [pfx({ certs, password: 'a' }), '--pass', 'pass:a']],
  ])('the leaf of %s is judged', async (_, args) => {
    const outcome = await report([...trusting(), ...args()]);
    expect(outcome).toMatchObject({ code: 2, found: ['CERT_HAS_EXPIRED at 0'], notes: [] });
  });

  test.each([
    [/first certificate in the file is not its leaf, which is CN=expired/, certs],
    [/only the first .* Passed over: CN=Other\.$/, ca.pem + newRoot('Other').pem],
    [/^Passed over.*: CN=expired\.$/, pkcs7([server, expired, ca])],
  ])('a note says %s', async (note, input) => {
    const outcome = await report(trusting(), { input });
    expect(outcome).toMatchObject({ code: 0, notes: [expect.stringMatching(note)] });
  });
});
