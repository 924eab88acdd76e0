import { mkdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import {
  constants,
  Crl,
  readCertificates,
  SslContext,
  VerifyParam,
  X509Store,
} from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import * as der from '../../pki/der.js';
import { newPki, newRoot, pkcs7 } from '../../pki/index.js';
import { captureWarnings, directory, file, openssl, thrownBy } from '../support/system.js';
import { FORMS, READ_BY_OPENSSL } from './forms.js';
import {
  extensions,
  judge,
  OK,
  refused,
  SERVER_AUTH,
  trustedPem,
  trusting,
  withFlags,
  withTrustSettings,
} from '../verify/support.js';

const { root, ca, server, client: revoked } = newPki();
const other = newRoot('Other');
const stranger = other.issue('stranger');
const crls = root.crl().pem + ca.crl([revoked]).pem;
const UNTRUSTED = refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 1);
const REVOKED = refused('CERT_REVOKED', 0);
const checkingCrls = withFlags('CRL_CHECK', 'CRL_CHECK_ALL');

const opensslAccepts = (caFile, leaf, ...flags) =>
  openssl(
    ...['verify', '-no-CApath', '-no-CAstore', '-CAfile', caFile, ...flags],
    ...['-untrusted', file(ca.pem), file(leaf.pem)],
  ).code === 0;

describe.each(Object.entries(FORMS))('%s', (name, form) => {
  test('loads from a file, addCerts and the ca option', () => {
    const warnings = captureWarnings();
    const input = form(other.pem + root.pem);
    const stores = [new X509Store().loadFile(file(input)), new X509Store().addCerts(input)];
    for (const store of [...stores, new SslContext({ ca: input }).store]) {
      expect([judge(store, server), judge(store, stranger)]).toEqual([OK, OK]);
    }
    expect(warnings).toEqual([]);
    expect(opensslAccepts(file(input), server)).toBe(name in READ_BY_OPENSSL);
  });

  test('loads as CRLs', () => {
    const { store } = new SslContext({ ca: root.pem, crl: form(crls) });
    const fromFile = trusting(root).loadFile(file(form(crls)));
    for (const each of [store, fromFile, trusting(root).addCrls(form(crls))]) {
      expect(judge(each, server, checkingCrls)).toEqual(OK);
      expect(judge(each, revoked, checkingCrls)).toEqual(REVOKED);
    }
  });

  test('loads as the leaf', () => {
    expect(trusting(root).verify(form(server.chain)).chain).toHaveLength(3);
  });

  // These forms lose a comment, or break it off.
  if (['DER', 'bare base64', 'text around the blocks'].includes(name)) return;

  test('never trusts a block that is commented out', () => {
    const warnings = captureWarnings();
    for (const commented of [root.pem.replace(/^(?=.)/gm, '# '), `#${root.pem}`]) {
      const store = new X509Store().addCerts(form(`${other.pem}\n${commented}`));
      expect([judge(store, server), judge(store, stranger)]).toEqual([UNTRUSTED, OK]);
    }
    expect(warnings.map(({ message }) => /block 2 is commented out/.test(message))).toEqual([
      true,
      true,
    ]);
  });
});

test('reads PKCS#7 as openssl writes it, in both encodings', () => {
  const at = directory({ certs: other.pem + root.pem, crl: ca.crl([revoked]).pem });
  for (const form of ['PEM', 'DER']) {
    openssl(
      'crl2pkcs7',
      '-in',
      at('crl'),
      '-certfile',
      at('certs'),
      '-outform',
      form,
      '-out',
      at('ca.p7b'),
    );
    const store = new X509Store().loadFile(at('ca.p7b'));
    expect([judge(store, server), judge(store, stranger)]).toEqual([OK, OK]);
    expect(judge(store, revoked, withFlags('CRL_CHECK'))).toEqual(REVOKED);
  }
  expect(trusting(root).verify(pkcs7([server, ca])).ok).toBe(true);
});

test('takes the CRLs among certificates', () => {
  const store = new X509Store().addCerts(crls + root.pem);
  expect(judge(store, revoked, checkingCrls)).toEqual(REVOKED);
});

test.each([
  [{ trust: [SERVER_AUTH] }, OK],
  [{ reject: [SERVER_AUTH] }, refused('CERT_REJECTED', 2)],
])('obeys the trust settings %j as OpenSSL does', (settings, verdict) => {
  const param = new VerifyParam().setPurpose(constants.X509_PURPOSE_SSL_SERVER);
  const pem = trustedPem(root, settings);
  expect(opensslAccepts(file(pem), server, '-purpose', 'sslserver')).toBe(verdict.ok);
  for (const input of [pem, FORMS['indented PEM'](pem), withTrustSettings(root, settings)]) {
    expect(judge(new X509Store().addCerts(input), server, param)).toEqual(verdict);
  }
});

test.each([
  ['an indented block', FORMS['indented PEM'](root.pem), 'invisible to OpenSSL'],
  ['a private key', root.key, 'a private key'],
  ['an unknown label', root.pem.replaceAll('CERTIFICATE', 'THING'), 'labelled "THING"'],
])('passes over %s as OpenSSL does, with a warning', (_, block, why) => {
  const warnings = captureWarnings();
  const path = file(other.pem + block);
  expect(judge(new X509Store().loadFile(path), server)).toEqual(UNTRUSTED);
  expect([opensslAccepts(path, server), opensslAccepts(path, stranger)]).toEqual([false, true]);
  expect(warnings).toMatchObject([{ code: 'OPENSSL_VERIFY_BLOCK_SKIPPED' }]);
  expect(warnings[0].message).toMatch(new RegExp(`^${path} .*block 2 is .*${why}`));
});

test('never takes a PEM block that a certificate carries inside it', () => {
  const carrier = other.issue('carrier', { extensions: [extensions.carrying(`\n${root.pem}`)] });
  for (const input of [carrier.der, carrier.pem, pkcs7([carrier])]) {
    expect(readCertificates(input).map(({ subject }) => subject)).toEqual(['CN=carrier']);
  }
  for (const input of [
    carrier.der.toString(),
    Buffer.concat([Buffer.from(other.pem), carrier.der]),
  ]) {
    expect(thrownBy(() => readCertificates(input)).code).toBe('ERR_X509_MALFORMED');
  }
});

function made(...args) {
  const at = directory({ key: root.key, cert: root.pem });
  openssl(...args.map((arg) => (arg.startsWith('@') ? at(arg.slice(1)) : arg)), '-out', at('out'));
  return readFileSync(at('out'));
}
const request = (form) => made('req', '-new', '-key', '@key', '-subj', '/CN=a', '-outform', form);
const pkcs12 = () =>
  made('pkcs12', '-export', '-inkey', '@key', '-in', '@cert', '-passout', 'pass:');

test.each([
  ['a private key', () => root.key, 'block 1 is a private key'],
  ['a private key in DER', () => FORMS.DER(root.key), 'block 1 is a private key'],
  ['a request', () => request('PEM'), 'block 1 is a certificate request'],
  ['a request in DER', () => request('DER'), 'block 1 is a certificate request'],
  ['a PKCS#12 file', pkcs12, 'block 1 is a PKCS#12 file'],
  ['a block with no end', () => root.pem + other.pem.slice(0, 200), 'block 2 is truncated'],
  [
    'a block that lacks a line',
    () => root.pem + other.pem.replace(/\n.*/, ''),
    'block 2 is truncated',
  ],
  [
    'truncated DER',
    () => Buffer.concat([root.der, other.der.subarray(0, 99)]),
    'block 2 is truncated',
  ],
  [
    'a damaged CRL',
    () => root.pem + der.pem('X509 CRL', other.der),
    'block 2 is truncated, damaged',
  ],
  ['a web page', () => '<html></html>', 'not PEM or DER'],
  ['nothing', () => '', 'it is empty'],
])('refuses a file with %s, names the cause, and adds nothing', (_, contents, why) => {
  const [store, path] = [new X509Store(), file(contents())];
  const error = thrownBy(() => store.loadFile(path));
  expect(error.code).toMatch(/^ERR_X509_(MALFORMED|NOT_FOUND)$/);
  expect(error.message.replace(path, 'FILE')).toMatch(new RegExp(`^FILE.*${why}`));
  expect(error.message).not.toContain(root.key.split('\n')[1]);
  expect(judge(store, server)).toEqual(UNTRUSTED);
});

test('says when a path stands where contents belong, and the reverse', () => {
  const store = new X509Store();
  for (const path of ['ca.pem', '/etc/ca', 'C:\\ca', new URL('file:///ca')]) {
    expect(thrownBy(() => store.addCerts([root.pem, path])).message).toMatch(/^certs\[1\].*a path/);
  }
  expect(thrownBy(() => store.loadFile(root.pem)).message).toContain('this is PEM');
  expect(judge(store, server)).toEqual(UNTRUSTED);
});

test('takes paths with spaces and other letters, as strings and URLs', () => {
  const certs = directory()('é 証明 %20#');
  mkdirSync(certs);
  const path = `${certs}/ü ber.pem`;
  writeFileSync(path, root.pem);
  expect(new X509Store().loadPath(certs).verify(server.chain).failure.message).toContain(
    `${certs} has files but no hash links`,
  );
  openssl('rehash', certs);
  for (const as of [String, pathToFileURL, (each) => pathToFileURL(each).href]) {
    expect(judge(new X509Store().loadFile(as(path)), server)).toEqual(OK);
    expect(judge(new X509Store().loadPath(as(certs)), server)).toEqual(OK);
  }
});

test('loads a CRL of a million entries', { timeout: 180_000 }, () => {
  const crl = new Crl(ca.crl([revoked], { filler: 999_999 }).pem);
  const store = trusting(root).addCrls(crl);
  expect([crl.hasSerial(0x1000000n + 999_998n), crl.hasSerial(1n)]).toEqual([true, false]);
  expect(judge(store, revoked, withFlags('CRL_CHECK'))).toEqual(REVOKED);
  expect(judge(store, server, withFlags('CRL_CHECK'))).toEqual(OK);
});

function sparseFile(size) {
  const path = file('');
  truncateSync(path, size);
  return path;
}
const cyclic = [];
cyclic.push(cyclic);
const huge = () => root.issue('huge', { extensions: [extensions.carrying('x'.repeat(2 ** 20))] });

test.each([
  ['a file', (store) => store.loadFile(sparseFile(2 ** 28 + 1))],
  ['a buffer', (store) => store.addCrls(Buffer.alloc(2 ** 28 + 1))],
  ['a certificate', (store) => store.verify(huge().der)],
  ['blocks', (store) => store.addCerts('-----BEGIN CERTIFICATE-----\n'.repeat(100_001))],
  ['a chain', (store) => store.verify(server.pem, { untrusted: Array(1001).fill(ca.der) })],
  ['nested arrays', (store) => store.addCerts(cyclic)],
])('refuses %s beyond the limit', (_, load) => {
  expect(thrownBy(() => load(new X509Store())).code).toBe('ERR_X509_LIMIT');
});
