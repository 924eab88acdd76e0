import { IdentityMap, SslContext, X509Name } from 'openssl-verify';
import { expect, test } from 'vitest';
import * as der from '../../pki/der.js';
import { days, newRoot } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import { file, openssl, thrownBy } from '../support/system.js';
import { PEER } from '../support/tls.js';
import { trusting } from '../verify/support.js';

const root = newRoot({ O: 'Acme', CN: 'Root' });
const alice = root.issueServer({ O: 'Acme, Inc.', CN: 'Alïce' });
const store = trusting(root);
const verified = (cert, options) => store.verify(cert.chain, options);

function printed(...flags) {
  const print = (field) =>
    openssl('x509', '-in', file(alice.pem), '-noout', field, ...flags).stdout;
  return { subject: print('-subject'), issuer: print('-issuer') };
}

test.each([
  ['a certificate', () => alice.x509],
  ['PEM', () => alice.pem],
  ['DER', () => alice.der],
  ['two certificates', () => ({ subject: alice.pem, issuer: root.x509 })],
  ['RFC 2253', () => ({ subject: 'CN=Alïce,O=Acme\\, Inc.', issuer: 'CN=Root,O=Acme' })],
  ['another case', () => ({ subject: 'cn=ALïCE,o=acme\\,  inc.', issuer: 'CN=root,O=ACME' })],
  ['X509Name', () => ({ subject: X509Name.subjectOf(alice.pem), issuer: root.pem })],
  ['what openssl x509 prints', () => printed()],
  ['its compat form', () => printed('-nameopt', 'compat')],
  ['its RFC2253 form', () => printed('-nameopt', 'RFC2253')],
])('takes names as %s', (_, identity) => {
  const map = new IdentityMap().set(identity(), 'alice');
  expect(map.get(verified(alice))).toBe('alice');
  expect(map.get(verified(root.issue('bob')))).toBeUndefined();
});

test('ignores the string type of a name', () => {
  const printable = der.sequence(der.oid('2.5.4.3'), Buffer.from('\x13\x03bob'));
  const map = new IdentityMap().set(root.issue('bob').pem, 'bob');
  expect(map.get(verified(root.issue(der.sequence(der.set(printable)))))).toBe('bob');
});

test.each([
  'admin,O=Acme',
  'admin, O=Acme',
  'admin/O=Acme',
  'admin+O=Acme',
  'admin\nO=Acme',
  { O: 'Acme/CN=admin' },
  { O: 'Acme, CN = admin' },
  { CN: 'admin', O: 'Acme' },
])('matches no one else for the name %j', (subject) => {
  const map = new IdentityMap().set({ subject: 'CN=admin,O=Acme', issuer: root.pem }, 'admin');
  expect(map.get(verified(root.issue({ O: 'Acme', CN: 'admin' })))).toBe('admin');
  expect(map.get(verified(root.issue(subject)))).toBeUndefined();
});

test('needs the issuer to match too', () => {
  const map = new IdentityMap().set(alice.pem, 'alice');
  expect(map.get(verified(root.issueCa('Other').issue(alice.name)))).toBeUndefined();
});

test('refuses an empty subject, which many certificates share', () => {
  const nameless = root.issueServer(der.sequence());
  expect(thrownBy(() => new IdentityMap().set(nameless.pem, 'a')).code).toBe(
    'ERR_INVALID_ARG_VALUE',
  );
});

test('replaces and deletes', () => {
  const map = new IdentityMap().set(alice.pem, 'first').set(alice.der, 'second');
  expect(map.get(verified(alice))).toBe('second');
  expect([map.delete(alice.pem), map.delete(alice.pem)]).toEqual([true, false]);
  expect(map.get(verified(alice))).toBeUndefined();
});

test('maps an unverified certificate to no one', () => {
  const map = new IdentityMap().set(alice.pem, 'alice');
  const forged = root.issue(alice.name, { forged: true });
  expect(map.get(verified(forged))).toBeUndefined();
  expect(map.get(verified(forged, { callback: () => true }))).toBeUndefined();
  expect(thrownBy(() => map.get(alice.x509)).code).toBe('ERR_INVALID_ARG_TYPE');
  expect(thrownBy(() => map.set({ subject: 'CN=a' }, 'a')).code).toBe('ERR_INVALID_ARG_TYPE');
});

test.each(CASES)('maps only a verified peer, as the $role on $version', async (side) => {
  const map = new IdentityMap().set(alice.pem, 'alice');
  const userOf = async (cert) =>
    map.get(
      (
        await meet(
          side,
          judge(root, () => true),
          cert.identity,
        )
      ).ssl,
    );
  expect(await userOf(alice)).toBe('alice');
  expect(await userOf(root.issueServer(alice.name, { notAfter: days(-1) }))).toBeUndefined();
});

test('maps a client without a certificate to no one', async () => {
  const context = new SslContext(alice.identity).setVerify(PEER);
  const { ssl } = await meet({ role: 'server', version: 'TLSv1.3' }, context, {});
  expect(new IdentityMap().set(alice.pem, 'alice').get(ssl)).toBeUndefined();
});
