import { X509Certificate } from 'node:crypto';
import { readCrls, X509Store } from 'openssl-verify';
import { expect, test } from 'vitest';
import { newKeys, newRoot } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';

// A bad RSA signature leaves its reasons in the queue while the callback hears of it.
const root = newRoot('Root', { keys: newKeys(2048) });
const leaf = Buffer.from(root.issue('leaf').der);
leaf[leaf.length - 1] ^= 1;
const damagedCrl = root.crl().pem.replace(/\n.{8}/, '\nMAMCAQEA');

test.each([
  ['ours', () => readCrls(damagedCrl), (error) => error.cause],
  ["Node's", () => new X509Certificate('nonsense'), (error) => error],
])('an OpenSSL error of %s has the same code inside a callback as outside', (_, fail, find) => {
  const codes = [];
  const callback = (ok) => {
    if (!ok) codes.push(find(thrownBy(fail)).code);
    return ok;
  };
  const { errorCode } = new X509Store().addCerts(root.der).verify(leaf, { callback });
  expect(errorCode).toBe('CERT_SIGNATURE_FAILURE');
  expect(codes).toEqual([find(thrownBy(fail)).code]);
  expect(codes[0]).toMatch(/^ERR_OSSL_/);
});
