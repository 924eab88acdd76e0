import { readdirSync, readFileSync, readlinkSync, rmSync } from 'node:fs';
import {
  caIssuerUris,
  Crl,
  crlUris,
  distinguishedName,
  mustStaple,
  readCrls,
  rehash,
  subjectHash,
  X509Name,
  X509Store,
} from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import * as der from '../../pki/der.js';
import { newPki, newRoot } from '../../pki/index.js';
import { captureWarnings, directory, file, openssl, thrownBy } from '../support/system.js';
import { judge, refused, withFlags } from '../verify/support.js';

const { root, ca, server, client } = newPki();

describe('Crl', () => {
  test('gives the issuer, dates, number and serials', () => {
    const [thisUpdate, nextUpdate] = [new Date('2020-01-02T03:04:05Z'), new Date('2060-01-01Z')];
    const crl = new Crl(ca.crl([client], { thisUpdate, nextUpdate, number: 2n ** 70n }).der);
    expect(crl).toMatchObject({
      issuer: 'CN=Issuing CA',
      thisUpdate,
      nextUpdate,
      number: 2n ** 70n,
    });
    const serials = [client.serial, client.x509.serialNumber, server.serial];
    expect(serials.map((serial) => crl.hasSerial(serial))).toEqual([true, true, false]);
    expect(thrownBy(() => crl.hasSerial('xyz')).code).toBe('ERR_INVALID_ARG_VALUE');
  });

  test('has null for what it lacks', () => {
    const crl = new Crl(ca.crl([], { nextUpdate: null, number: null }).pem);
    expect([crl.nextUpdate, crl.number]).toEqual([null, null]);
  });

  test('is one CRL, where readCrls takes several', () => {
    const both = root.crl().pem + ca.crl().pem;
    expect(thrownBy(() => new Crl(both)).code).toBe('ERR_INVALID_ARG_VALUE');
    expect(readCrls(both).map(({ issuer }) => issuer)).toEqual(['CN=Root CA', 'CN=Issuing CA']);
  });
});

const attribute = (oid, value) => der.sequence(der.oid(oid), der.utf8(value));

describe.each([
  ['a plain name', { C: 'DE', O: 'Acme', CN: 'alice' }],
  ['special characters', { O: 'a,b+c"d<e>f;g=h/i', CN: '# x ' }],
  ['other letters', { L: 'Köln', CN: '証明' }],
  ['control characters', { CN: 'a\nb\x1b' }],
  [
    'two values in one component',
    der.sequence(der.set(attribute('2.5.4.3', 'a'), attribute('2.5.4.10', 'b'))),
  ],
  ['an unknown attribute', der.sequence(der.set(attribute('1.2.3.4', 'a')))],
])('%s', (_, subject) => {
  const cert = root.issue(subject);
  const printed = (...flags) => openssl('x509', '-in', file(cert.pem), '-noout', ...flags).stdout;

  test.each(['RFC2253', 'oneline', 'compat'])('prints as -nameopt %s, and reads back', (format) => {
    const text = distinguishedName(cert.pem, { format });
    expect(`subject=${text}\n`).toBe(printed('-subject', '-nameopt', format));
    expect(new X509Name(text).equals(X509Name.subjectOf(cert.pem))).toBe(true);
  });

  test('hashes as -subject_hash', () => {
    expect(`${subjectHash(cert.pem)}\n`).toBe(printed('-subject_hash'));
  });
});

test.each(['alice', 'CN=a,', 'CN=a,O=b, C=c', 'NOSUCH=a', 'CN=a\\', 'CN=\\ff'])(
  'refuses the name %s',
  (text) => {
    expect(thrownBy(() => new X509Name(text)).code).toBe('ERR_INVALID_ARG_VALUE');
  },
);

test('reads the addresses and must-staple of a certificate', () => {
  const uris = { issuerUris: ['http://a.test/1', 'http://a.test/2'], crlUris: ['ldap://a.test/'] };
  const read = ({ pem }) => [caIssuerUris(pem), crlUris(pem), mustStaple(pem)];
  expect(read(ca.issue('a', { ...uris, mustStaple: true }))).toEqual([
    ...Object.values(uris),
    true,
  ]);
  expect(read(server)).toEqual([[], [], false]);
});

describe('rehash', () => {
  const files = {
    'a.pem': root.pem,
    'b.crt': newRoot().pem,
    'c.cer': ca.pem,
    'copy.pem': ca.pem,
    'd.crl': ca.crl([client]).pem,
    'e.crl': root.crl().pem,
    'bundle.pem': server.chain,
    'binary.crt': client.der,
    'notes.txt': server.pem,
  };
  const linksIn = (at) => readdirSync(at()).filter((name) => !(name in files));

  test('makes the links that openssl rehash makes', () => {
    const warnings = captureWarnings();
    const [ours, theirs] = [directory(files), directory(files)];
    const links = rehash(ours());
    openssl('rehash', theirs());
    expect(linksIn(theirs)).toHaveLength(5);
    expect(linksIn(ours)).toEqual(linksIn(theirs));
    expect(links).toEqual(new Map(linksIn(ours).map((link) => [link, readlinkSync(ours(link))])));
    expect(warnings.map(({ code }) => code)).toEqual(Array(3).fill('OPENSSL_VERIFY_FILE_SKIPPED'));
    const store = new X509Store().loadPath(ours());
    expect(judge(store, client, withFlags('CRL_CHECK'))).toEqual(refused('CERT_REVOKED', 0));
  });

  test('removes stale links, and leaves no gap in the numbers', () => {
    const at = directory({ 'a.pem': files['a.pem'], 'b.crt': files['b.crt'] });
    rehash(at());
    rmSync(at('a.pem'));
    rehash(at());
    expect(linksIn(at)).toEqual([`${subjectHash(root.pem)}.0`]);
    expect(readFileSync(at(linksIn(at)[0]), 'utf8')).toContain(files['b.crt']);
  });

  test('does not replace a file that has the name of a link', () => {
    const at = directory({ 'a.pem': root.pem, [`${subjectHash(root.pem)}.0`]: 'precious' });
    expect(thrownBy(() => rehash(at())).code).toBe('EEXIST');
  });
});
