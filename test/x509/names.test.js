import { IdentityMap, X509Name } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import * as der from '../../pki/der.js';
import { newRoot } from '../../pki/index.js';
import { captureWarnings, file, openssl, thrownBy } from '../support/system.js';
import { trusting } from '../verify/support.js';

const OIDS = {
  C: '2.5.4.6',
  CN: '2.5.4.3',
  DC: '0.9.2342.19200300.100.1.25',
  E: '1.2.840.113549.1.9.1',
  INN: '1.2.643.3.131.1.1',
  O: '2.5.4.10',
  ST: '2.5.4.8',
  T: '2.5.4.12',
  unknown: '1.2.3.4',
  UID: '0.9.2342.19200300.100.1.1',
  uniqueIdentifier: '0.9.2342.19200300.100.1.44',
};
const root = newRoot();
const store = trusting(root);

/** Each component is a type and a value, in the certificate's order. */
function issue(...components) {
  const encode = (value) => (Buffer.isBuffer(value) ? value : der.utf8(value));
  const rdn = ([type, value]) => der.set(der.sequence(der.oid(OIDS[type]), encode(value)));
  return root.issue(der.sequence(components.map(rdn)));
}

const alice = issue(['C', 'DE'], ['O', 'Example'], ['CN', 'alice']);
const mirror = issue(['CN', 'alice'], ['O', 'Example'], ['C', 'DE']);
const bob = issue(['ST', 'Bayern'], ['O', 'A, "B"'], ['T', 'Dr'], ['CN', 'Böb'], ['E', 'b@a.test']);
const carol = issue(['DC', 'test'], ['DC', 'a'], ['UID', 'carol']);
const matches = (text, cert, options) =>
  new X509Name(text, options).equals(X509Name.subjectOf(cert.der));
const mapOf = (subject) => new IdentityMap().set({ subject, issuer: root.pem }, 'user');

test.each([
  ['Node', bob.x509.subject, bob],
  ['Node, with the common name first', mirror.x509.subject, mirror],
  ['Node, saved on Windows', `\ufeff${alice.x509.subject.replaceAll('\n', '\r\n')}\r\n`, alice],
  ['OpenSSL 3.2', 'subject=ST=Bayern, O=A, "B", title=Dr, CN=Böb, emailAddress=b@a.test\n', bob],
  ['OpenSSL 3.2, with the common name first', 'subject=CN=alice, O=Example, C=DE', mirror],
  ['openssl x509 -text', '        Subject: C=DE, O=Example, CN=alice', alice],
  ['LDAP', 'uid=carol,dc=a,dc=test', carol],
  ['LDAP with spaces', 'uid=carol, dc=a, dc=test', carol],
  ['LDIF', 'dn: uid=carol,dc=a,dc=test', carol],
  ['RFC 2253 with semicolons', 'CN=alice;O=Example;C=DE', alice],
  ['keytool', 'Owner: CN=alice, O=Example, C=DE', alice],
  ['Java', 'EMAILADDRESS=b@a.test, CN=Böb, T=Dr, O="A, \\"B\\"", ST=Bayern', bob],
  ['Java in RFC 1779', 'OID.0.9.2342.19200300.100.1.1=carol, DC=a, DC=test', carol],
  ['Java in canonical form', 'cn=alice,o=example,c=de', alice],
  ['.NET', 'E=b@a.test, CN=Böb, T=Dr, O="A, ""B""", S=Bayern', bob],
  ['.NET with semicolons', 'E=b@a.test; CN=Böb; T=Dr; O="A, ""B"""; S=Bayern', bob],
  ['Windows, in lines', 'E = b@a.test\r\nCN = Böb\r\nT = Dr\r\nO = "A, ""B"""\r\nS = Bayern', bob],
  ['a numeric string', 'INN=123', issue(['INN', der.element(0x12, Buffer.from('123'))])],
  ['a value with a semicolon', 'CN=a;b', issue(['CN', 'a;b'])],
])('reads a name from %s', (_, text, cert) => {
  expect(matches(text, cert)).toBe(true);
  expect(mapOf(text).get(store.verify(cert.der))).toBe('user');
});

test.each([
  ['CN=alice, O=Example, C=DE', /option order/],
  ['CN=alice; O=Example; C=DE', /option order/],
  ['CN = alice\nO = Example\nC = DE', /option order/],
  ['CN=alice,O=Example;C=DE', /one kind of separator/],
  ['C=DE, CN=alice/emailAddress=a@a.test', /commas or with slashes/],
  ['CN=CORP\\user', /backslash/],
  ['CN=K\\F6ln', /UTF-8, which its CN/],
  ['CN=K\ufffdln', /wrong encoding/],
  ['/CN=\\x00a\\x00b', /garbles its CN/],
  ['CN=UTF8STRING:alice', /show_type/],
  ['cn=bo\u0308b', /CANONICAL/],
  ['CN=#616C', /the DER of CN/],
  ['CN=alice,FOO=a', /which FOO is not/],
  ['O=Acme, Inc.,C=DE', /type such as CN= should be at character 9/],
])('refuses %j with the cause', (text, cause) => {
  for (const read of [() => new X509Name(text), () => mapOf(text)]) {
    expect(thrownBy(read)).toMatchObject({
      code: 'ERR_INVALID_ARG_VALUE',
      message: expect.stringMatching(cause),
    });
  }
});

test('takes the order as an option', () => {
  const text = 'CN=alice, O=Example, C=DE';
  const both = (order) => [alice, mirror].map((cert) => matches(text, cert, { order }));
  expect(both('RFC2253')).toEqual([true, false]);
  expect(both('certificate')).toEqual([false, true]);
  expect(thrownBy(() => both('java')).code).toBe('ERR_INVALID_ARG_VALUE');
});

test.each([
  ['C=DE, O=Example, CN=alice', mirror],
  ['subject=C=DE,O=Example,CN=alice', alice],
  ['CN=Bo\u0308b', issue(['CN', 'Böb'])],
  ['uid=a', issue(['uniqueIdentifier', 'a'])],
])('says so when only another reading of %j matches a certificate', (text, cert) => {
  const warnings = captureWarnings();
  expect(thrownBy(() => matches(text, cert)).code).toBe('ERR_X509_AMBIGUOUS');
  expect(matches(text, bob)).toBe(false);
  expect(mapOf(text).get(store.verify(cert.der))).toBeUndefined();
  expect(warnings).toMatchObject([{ code: 'OPENSSL_VERIFY_AMBIGUOUS_NAME' }]);
});

test('maps names that differ only in case, white space and string type to one user', () => {
  const cert = issue(['O', ' A,\tB  c '], ['CN', der.element(0x1e, Buffer.of(0, 0xf6))]);
  expect(mapOf('CN=ö,O=a\\, b C').get(store.verify(cert.der))).toBe('user');
  const printable = issue(['unknown', der.element(0x13, Buffer.from('A'))]);
  expect(mapOf('1.2.3.4=a').get(store.verify(printable.der))).toBe('user');
});

describe.each([
  ['a plain name', alice],
  ['a name that starts narrow', mirror],
  ['a name with special characters', bob],
  ['a name beyond Latin-1', issue(['O', '証明 😀'], ['CN', 'a+b'])],
])('%s', (_, cert) => {
  const outcome = (nameopt) => {
    const { stdout } = openssl(
      'x509',
      '-in',
      file(cert.pem),
      '-noout',
      '-subject',
      '-nameopt',
      nameopt,
    );
    try {
      return matches(stdout, cert);
    } catch (error) {
      return error.code;
    }
  };

  test.each([
    'multiline',
    'sep_multiline,utf8',
    'RFC2253,lname',
    'RFC2253,oid',
    'RFC2253,dump_all',
  ])('is read under -nameopt %s', (nameopt) => expect(outcome(nameopt)).toBe(true));

  test.each(['sep_comma_plus', 'sep_semi_plus_space', 'oneline,dn_rev', 'oneline,show_type'])(
    'is read or refused under -nameopt %s',
    (nameopt) => expect(String(outcome(nameopt))).toMatch(/^true$|^ERR_/),
  );
});
