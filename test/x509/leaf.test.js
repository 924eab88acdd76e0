import { readFileSync } from 'node:fs';
import { distinguishedName, readCertificates } from 'openssl-verify';
import { expect, test } from 'vitest';
import { days, newPki, newRoot, pkcs7 } from '../../pki/index.js';
import { directory, openssl, thrownBy } from '../support/system.js';
import { trusting } from '../verify/support.js';

const { root, ca, server, client } = newPki();
const store = trusting(root);
const expired = ca.issue('expired', { notAfter: days(-1) });

const orders = (items) =>
  items.length < 2
    ? [items]
    : items.flatMap((item, at) => orders(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));

test('judges and reads the leaf of a PKCS#7 bundle, wherever it stands', async () => {
  for (const order of orders([root, ca, expired, newRoot('Other')])) {
    const bundle = pkcs7(order);
    expect(store.verify(bundle)).toMatchObject({ errorCode: 'CERT_HAS_EXPIRED', errorDepth: 0 });
    expect(readCertificates(bundle)[0].subject).toBe('CN=expired');
    expect(distinguishedName(bundle)).toBe('CN=expired');
  }
  expect((await store.verifyAsync(pkcs7([root, server, ca, server]))).chain).toHaveLength(3);
});

test('judges the leaf of a PKCS#12 file', () => {
  const at = directory({ certs: root.pem + ca.pem + expired.pem });
  openssl(
    'pkcs12',
    '-export',
    '-nokeys',
    '-in',
    at('certs'),
    '-out',
    at('p12'),
    '-passout',
    'pass:',
  );
  expect(store.verify(readFileSync(at('p12'))).errorCode).toBe('CERT_HAS_EXPIRED');
});

test('keeps to the order of PEM, and of a list', () => {
  expect(store.verify(ca.pem + expired.pem).chain[0].subject).toBe('CN=Issuing CA');
  expect(store.verify([server.pem, pkcs7([ca, expired])]).chain[0].subject).toBe('CN=localhost');
});

test('among CAs alone judges the lowest, unless the first only claims to have issued it', () => {
  const lower = ca.issueCa('Lower CA', { notAfter: days(-1) });
  expect(store.verify(pkcs7([root, lower, ca])).errorCode).toBe('CERT_HAS_EXPIRED');
  const forged = newRoot('Root CA', { keyIds: false });
  expect(store.verify(pkcs7([forged, ca])).errorCode).toBe('DEPTH_ZERO_SELF_SIGNED_CERT');
});

test('does not choose among several leaves', () => {
  expect(thrownBy(() => store.verify(pkcs7([ca, client, expired]))).code).toBe(
    'ERR_X509_AMBIGUOUS',
  );
  expect(store.verify(pkcs7([client, ca, expired])).chain[0].subject).toBe('CN=alice');
});
