import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { rehash, subjectHash } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import * as der from '../../pki/der.js';
import { days, extension, newPki, newRoot } from '../../pki/index.js';
import { directory, file } from '../support/system.js';
import { extensions } from '../verify/support.js';
import { BIN, command, report, spawned, UNPRINTABLE } from './support.js';

const { root, ca, server } = newPki();

/** The arguments that verify `leaf` with its intermediates, under its root. */
function chainOf(leaf) {
  const above = [];
  for (let cert = leaf.issuer; cert; cert = cert.issuer) above.push(cert.pem);
  return ['-trusted', file(above.at(-1)), '-untrusted', file(above.join('')), file(leaf.pem)];
}

test('reports every error at its depth, and where each certificate came from', async () => {
  const oldRoot = newRoot('Root CA', { notAfter: days(-1) });
  const middle = oldRoot.issueCa('Issuing CA', { forged: true, notBefore: days(1) });
  const leaf = middle.issueServer('localhost', { purposes: ['clientAuth'] });
  const checks = ['-purpose', 'sslserver', '-verify_hostname', 'other.test'];
  expect(await report([...checks, ...chainOf(leaf)])).toMatchObject({
    code: 2,
    ok: false,
    sources: ['file', 'file', 'trust store'],
    found: [
      'INVALID_PURPOSE at 0',
      'HOSTNAME_MISMATCH at 0',
      'CERT_HAS_EXPIRED at 2',
      'CERT_SIGNATURE_FAILURE at 1',
      'CERT_NOT_YET_VALID at 1',
    ],
  });
});

test('reports an error that OpenSSL finds before it builds the chain, with the chain', async () => {
  const { found, chain } = await report(['-auth_level', '4', ...chainOf(server)]);
  expect(found.slice(0, 2)).toEqual(['EE_KEY_TOO_SMALL at 0', 'CA_MD_TOO_WEAK at 0']);
  expect(chain).toHaveLength(3);
});

test('stops after 100 errors, and says so', async () => {
  let cert = root;
  for (let count = 0; count < 26; count++) {
    const faults = { notAfter: days(-1), forged: true, digest: 'sha1', keys: ca.keys };
    cert = cert.issueCa(`CA ${count}`, { ...faults, extensions: [extensions.unknownCritical] });
  }
  const { errors, notes, code } = await report(['-auth_level', '1', ...chainOf(cert)]);
  expect([code, errors.length, notes]).toEqual([2, 100, ['Only the first 100 errors are shown.']]);
});

test("refuses a CRL whose signer has expired, and names the signer's error", async () => {
  const signer = root.issue('CRL signer', { usages: ['cRLSign'], notAfter: days(-1) });
  const leaf = ca.issue('leaf', { extensions: [extensions.crlIssuer(signer)] });
  const crl = signer.crl([], { extensions: [extensions.indirectCrl] });
  const options = ['-crl_check', '-extended_crl', '-CRLfile', file(crl.pem + root.crl().pem)];
  expect(
    await report([...options, '-untrusted', file(signer.pem), ...chainOf(leaf)]),
  ).toMatchObject({
    found: ['CRL_PATH_VALIDATION_ERROR at 0'],
    notes: [expect.stringMatching(/signer fails at depth 0 .*CERT_HAS_EXPIRED/)],
  });
});

describe('gives one sentence of remedy for', () => {
  const unhashed = () => ['-CApath', directory({ 'root.pem': root.pem })(), file(ca.pem)];
  function partlyHashed() {
    const at = directory({ 'other.pem': newRoot('Other CA').pem });
    rehash(at());
    writeFileSync(at('root.pem'), root.pem);
    return ['-CApath', at(), file(ca.pem)];
  }
  const expired = { notAfter: days(-1) };

  test.each([
    [
      'a missing intermediate',
      () => ['-trusted', file(root.pem), file(server.pem)],
      /^Use -untrusted to supply the missing intermediate/,
    ],
    [
      'an unknown root',
      () => ['-trusted', file(newRoot('Other').pem), ...chainOf(server).slice(2)],
      /trust it with -CAfile/,
    ],
    [
      'a trusted intermediate',
      () => ['-trusted', file(ca.pem), file(server.pem)],
      /pass -partial_chain/,
    ],
    [
      'an expired leaf',
      () => chainOf(ca.issue('a', expired)),
      /^Renew .* the clock, which says \d{4}/,
    ],
    [
      'an expired intermediate',
      () => chainOf(root.issueCa('CA', expired).issue('a')),
      /supply this CA's current certificate/,
    ],
    [
      'an expired root',
      () => chainOf(newRoot('CA', expired).issue('a')),
      /current certificate in the trust store/,
    ],
    [
      'the wrong name',
      () => ['-verify_hostname', 'a.test', ...chainOf(server)],
      /has \(localhost, 127\.0\.0\.1\)/,
    ],
    [
      'the wrong address',
      () => ['-verify_ip', '::1', ...chainOf(server)],
      /has \(localhost, 127\.0\.0\.1\)/,
    ],
    ['no name', () => ['-verify_hostname', 'a.test', ...chainOf(ca)], /since it has none/],
    ['a directory that was not hashed', unhashed, /^Run "openssl-verify rehash /],
    ['a directory that was not hashed again', partlyHashed, /^Run "openssl-verify rehash /],
    [
      'a missing CRL',
      () => ['-crl_check', ...chainOf(server)],
      /from CN=Issuing CA with -CRLfile\.$/,
    ],
    [
      'a wrong purpose',
      () => ['-purpose', 'sslserver', ...chainOf(ca.issue('a', { purposes: ['clientAuth'] }))],
      /is for TLS clients/,
    ],
    [
      'a clock that is behind',
      () => chainOf(ca.issue('a', { notBefore: days(1) })),
      /^Check the clock, which says \d{4}/,
    ],
    [
      'a time that is too early',
      () => ['-attime', '0', ...chainOf(server)],
      /^Verify as of a later time/,
    ],
  ])('%s', async (_, args, remedy) => {
    const { errors } = await report(args());
    expect(errors[0].remedy).toMatch(remedy);
    expect(errors[0].remedy).toMatch(/^[A-Z](?!.*\. ).*\.$/);
  });
});

test.each([
  [['-policy_print'], /^Policies were not checked/],
  [['-policy_check', '-policy_print'], /^An explicit policy is not required/],
])('says what %j did', async (options, note) => {
  const { notes, code } = await report([...options, ...chainOf(server)]);
  expect([code, notes]).toEqual([0, [expect.stringMatching(note)]]);
});

test('says that CRLs count only with -crl_check', async () => {
  const { notes } = await report(['-CRLfile', file(ca.crl([server]).pem), ...chainOf(server)]);
  expect(notes).toEqual([expect.stringMatching(/^Revocation was not checked/)]);
});

test('says that it read only the first certificate of a file, if that matters', async () => {
  const args = ['-trusted', file(root.pem), file(server.chain)];
  expect((await report(args)).notes).toEqual([expect.stringMatching(/only the first/)]);
  expect((await report(['-untrusted', file(ca.pem), ...args])).notes).toEqual([]);
});

test('reads standard input when it has no file', async () => {
  const { code, stdout } = await command(['-trusted', file(root.pem)], { input: ca.pem });
  expect([code, stdout.split('\n')[0]]).toEqual([0, 'stdin: OK']);
});

test('prints a line of JSON for each file, also for one that it cannot read', async () => {
  const args = ['-trusted', file(root.pem), file(ca.pem), 'example.test', file('junk'), '--json'];
  const { code, stdout } = await command(args);
  expect(code).toBe(2);
  expect(stdout.trimEnd().split('\n').map(JSON.parse)).toMatchObject([
    { ok: true, failure: null },
    { ok: false, failure: { code: 'ENOENT', message: expect.stringMatching(/example.test:443$/) } },
    { ok: false, failure: { code: 'ERR_X509_NOT_FOUND' } },
  ]);
});

test('-nameopt chooses the form of names, and -verbose adds the serial number', async () => {
  const leaf = ca.issue({ O: 'Org', CN: 'a' });
  const { stdout } = await command(['-nameopt', 'compat', '-verbose', ...chainOf(leaf)]);
  expect(stdout).toContain('0  /O=Org/CN=a ');
  expect(stdout).toContain(`serial ${leaf.x509.serialNumber}`);
});

describe('text from a certificate', () => {
  const HOSTILE = '\x1b]0;x\x07\x1b[2J\r\nforged: OK\x7f\x9b31m\x85\u202e\u2066\u2028\u200b';
  const issuer = root.issueCa({ O: HOSTILE.repeat(9), CN: HOSTILE });
  const leaf = issuer.issue(HOSTILE, { dns: [HOSTILE, 'x'.repeat(300)], email: [HOSTILE] });

  test.each([
    [[]],
    [['-verbose']],
    [['-verify_hostname', 'a.test', '-crl_check']],
    [['-nameopt', 'oneline']],
    [['-nameopt', 'compat']],
  ])('is inert and within 60 columns with %j', async (options) => {
    const args = [...options, '-trusted', file(root.pem)];
    const { stdout } = await command(args, { input: leaf.pem });
    expect(stdout).toMatch(/\\u\{1b\}\]0;x/);
    expect(stdout).not.toMatch(UNPRINTABLE);
    expect(stdout).not.toMatch(/^forged|.{61}/m);

    const json = (await command(['--json', ...args], { input: leaf.pem })).stdout;
    const strings = [];
    JSON.parse(json, (_, value) => (typeof value === 'string' && strings.push(value), value));
    expect(strings.join('')).toMatch(/^[ -~]*forged[ -~]*$/);
  });

  test('cannot keep the picture from being drawn by being malformed', async () => {
    const broken = ['2.5.29.17', '2.5.29.37', '1.3.6.1.5.5.7.1.1', '2.5.29.31'];
    const odd = ca.issue(der.sequence(), {
      extensions: broken.map((id) => extension(id, der.NULL)),
    });
    const args = ['-verify_hostname', 'a.test', '-crl_check', ...chainOf(odd)];
    const { code, stdout } = await command(args);
    expect(code).toBe(2);
    expect(stdout).toMatch(/^0 {2}\(empty name\) [^]* error /m);
  });
});

test('escapes the names of files and options', async () => {
  const outputs = [
    await command(['-trusted', file(root.pem), 'a\x1b[2J\n']),
    await command(['-\x1b']),
  ];
  for (const { stdout, stderr } of outputs) {
    expect(stdout + stderr).toContain('\\u{1b}');
    expect(stdout + stderr).not.toMatch(UNPRINTABLE);
  }
});

test.each([
  [true, { isTTY: true }, []],
  [false, { isTTY: false, env: { FORCE_COLOR: '1' } }, []],
  [false, { isTTY: true, env: { NO_COLOR: '1', FORCE_COLOR: '1' } }, []],
  [false, { isTTY: true, env: { TERM: 'dumb' } }, []],
  [false, { isTTY: true }, ['--json']],
])('has colour (%s) with %j and %j', async (expected, terminal, options) => {
  const { stdout } = await command([...options, ...chainOf(server)], terminal);
  expect(stdout.includes('\x1b[')).toBe(expected);
});

test.each([
  [['--nonsense'], /unknown option --nonsense/],
  [['-provparam', 'a=b'], /-provparam is not supported/],
  [['-crl_download'], /use --fetch/],
  [['-verify_hostname', '127.0.0.1'], /use -verify_ip/],
  [['-verify_hostname', 'localhost.'], /final dot/],
  [['-nameopt', 'utf8'], /one of RFC2253, oneline, compat/],
  [['--servername', 'a.test'], /--servername needs a server/],
  [['--timeout', '1'], /--timeout needs a server/],
  [['rehash'], /needs a directory/],
  [['rehash', '-crl_check', '.'], /does not apply to rehash/],
  [['rehash', 'absent'], /ENOENT/],
])('refuses %j with status 1', async (args, message) => {
  expect(await command(args)).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

test('--help fits a screen of 80 by 24', async () => {
  const { code, stdout } = await command(['--help']);
  expect(code).toBe(0);
  expect(stdout.split('\n').length).toBeLessThanOrEqual(24);
  expect(stdout).not.toMatch(/.{81}/);
});

test('rehash makes a directory usable, and warns inertly of what it skips', async () => {
  const at = directory({ 'root.pem': root.pem, 'junk\u202e.pem': 'junk' });
  const link = `${subjectHash(root.pem)}.0`;
  expect(await spawned(['rehash', at()])).toMatchObject({
    code: 0,
    stdout: `${at()}: 1 link\n  ${link} -> root.pem\n`,
    stderr: expect.stringMatching(/^openssl-verify: warning: .*junk\\u\{202e\}\.pem.*\n$/),
  });
  expect(readdirSync(at())).toContain(link);
  expect((await command(['-CApath', at(), file(ca.pem)])).code).toBe(0);
});

test("is the package's bin", () => {
  const manifest = new URL('../../package.json', import.meta.url);
  const { bin } = JSON.parse(readFileSync(manifest));
  const source = readFileSync(new URL(bin['openssl-verify'], manifest), 'utf8');
  expect(source).toBe(readFileSync(BIN, 'utf8'));
  expect(source).toMatch(/^#!\/usr\/bin\/env node\n/);
});
