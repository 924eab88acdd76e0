import {
  deltaCrlUris,
  extensionsOf,
  ocspUris,
  subjectAltNames,
  unhandledExtensions,
  X509Store,
} from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import * as der from '../../pki/der.js';
import { extension, newRoot } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';

const root = newRoot();
const issue = (...extensions) => root.issue('device', { keyIds: false, extensions }).der;
const uri = (text) => der.primitive(6, text);
const altNames = (...names) => extension('2.5.29.17', der.sequence(names));
const otherName = (oid, value) => der.constructed(0, der.oid(oid), der.constructed(0, value));
const UPN = '1.3.6.1.4.1.311.20.2.3';

describe('extensionsOf', () => {
  test('gives every extension in order, with its value and criticality', () => {
    const long = `1.2${'.123456'.repeat(60)}`;
    const found = extensionsOf(issue(extension('1.2.3', der.utf8('a'), true), extension(long)));
    expect([...found.keys()]).toEqual(['2.5.29.19', '2.5.29.15', '1.2.3', long]);
    expect(found.get('1.2.3')).toEqual({ critical: true, value: der.utf8('a') });
    expect(found.get(long)).toEqual({ critical: false, value: Buffer.alloc(0) });
  });

  test('refuses a certificate that repeats one', () => {
    const twice = issue(extension('1.2.3', der.utf8('a')), extension('1.2.3', der.utf8('b')));
    expect(thrownBy(() => extensionsOf(twice)).code).toBe('ERR_X509_MALFORMED');
  });
});

test('error 34 names the critical extensions that OpenSSL does not handle, and no others', () => {
  const cert = issue(
    extension('1.2.3', der.NULL, true),
    extension('1.2.4', der.NULL),
    extension('1.2.5', der.NULL, true),
  );
  expect(unhandledExtensions(cert)).toEqual(['1.2.3', '1.2.5']);
  const { failure } = new X509Store().addCerts(root.pem).verify(cert);
  expect(failure).toMatchObject({ verifyError: 34, depth: 0 });
  expect(failure.message).toMatch(/: OpenSSL does not handle 1\.2\.3, 1\.2\.5;/);
});

test('error 34 is still reported for an identifier that OpenSSL will not print', () => {
  const cert = issue(extension(`1.2${'.1'.repeat(1000)}`, der.NULL, true));
  const { failure } = new X509Store().addCerts(root.pem).verify(cert);
  expect(failure).toMatchObject({ verifyError: 34, depth: 0 });
});

describe('subjectAltNames', () => {
  test('sorts names by kind, and keeps commas and NULs inside their name', () => {
    const ipv6 = Buffer.from('20010db8000000000000000000000001', 'hex');
    const cert = issue(
      altNames(
        der.primitive(2, 'a.test, DNS:b.test'),
        uri('spiffe://a.test/web'),
        der.primitive(2, 'c.test\0.evil.test'),
        der.primitive(7, [10, 0, 0, 1]),
        der.primitive(7, ipv6),
        der.primitive(1, 'Alice@a.test'),
        der.constructed(4, root.name),
        otherName(UPN, der.utf8('jürgen@a.test')),
      ),
    );
    expect(subjectAltNames(cert)).toEqual({
      dns: ['a.test, DNS:b.test', 'c.test\0.evil.test'],
      ip: ['10.0.0.1', '2001:db8::1'],
      email: ['Alice@a.test'],
      uri: ['spiffe://a.test/web'],
      other: [{ oid: UPN, value: 'jürgen@a.test', der: der.utf8('jürgen@a.test') }],
      directory: [
        { text: 'CN=Root CA', attributes: [{ oid: '2.5.4.3', value: 'Root CA' }], der: root.name },
      ],
    });
  });

  test("gives the attributes of a TPM's directory name as text, whether OpenSSL knows them or not", () => {
    const attributes = [
      { oid: '2.23.133.2.1', value: 'id:4E544300' },
      { oid: '2.23.133.2.2', value: 'NPCT75x' },
      { oid: '2.23.133.2.3', value: 'id:00070002' },
    ];
    const parts = attributes.map(({ oid, value }) => der.sequence(der.oid(oid), der.utf8(value)));
    // Makers put them in one part of the name, or in a part each.
    const names = [
      der.sequence(parts.map((part) => der.set(part))),
      der.sequence(der.set(parts[0], parts[2])),
    ];
    const cert = issue(altNames(...names.map((name) => der.constructed(4, name))));
    expect(subjectAltNames(cert).directory).toMatchObject([
      { attributes, der: names[0] },
      { attributes: [attributes[0], attributes[2]], der: names[1] },
    ]);
  });

  test.each([
    ['a BMPString', der.element(0x1e, Buffer.of(0, 0xfc)), 'ü'],
    ['an empty string', der.utf8(''), ''],
    ['broken UTF-8', der.element(0x0c, Buffer.of(0xff)), null],
    ['a boolean', der.TRUE, null],
    ['NULL', der.NULL, null],
    ['a sequence', der.sequence(der.utf8('a')), null],
  ])('reads an otherName that is %s', (_, encoded, value) => {
    const { other } = subjectAltNames(issue(altNames(otherName('1.2.3', encoded))));
    expect(other).toEqual([{ oid: '1.2.3', value, der: encoded }]);
  });

  test('gives empty lists without the extension', () => {
    expect(subjectAltNames(issue())).toEqual({ dns: [], ip: [], email: [], uri: [], other: [] });
  });

  test.each([
    ['repeated', [altNames(uri('a:b')), altNames(uri('a:c'))]],
    ['not a list', [extension('2.5.29.17', der.NULL)]],
    ['an address of five bytes', [altNames(der.primitive(7, [1, 2, 3, 4, 5]))]],
  ])('refuses names that are %s', (_, extensions) => {
    expect(thrownBy(() => subjectAltNames(issue(...extensions))).code).toBe('ERR_X509_MALFORMED');
  });
});

test('reads the addresses of OCSP responders and delta CRLs', () => {
  const access = (method, at) => der.sequence(der.oid(`1.3.6.1.5.5.7.48.${method}`), uri(at));
  const point = der.sequence(der.constructed(0, der.constructed(0, uri('http://a.test/delta'))));
  const cert = issue(
    extension('1.3.6.1.5.5.7.1.1', der.sequence(access(2, 'a:issuer'), access(1, 'a:ocsp'))),
    extension('2.5.29.46', der.sequence(point)),
  );
  expect([ocspUris(cert), deltaCrlUris(cert)]).toEqual([['a:ocsp'], ['http://a.test/delta']]);
  expect([ocspUris(root.pem), deltaCrlUris(root.pem)]).toEqual([[], []]);
});
