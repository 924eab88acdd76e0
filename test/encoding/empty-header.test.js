// A proxy sends the header for a client's chain even when there are no intermediates.
import { X509Store } from 'openssl-verify';
import { expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';

const { root, ca } = newPki();
const { pem } = root.issue('alice');
const store = new X509Store().addCerts(root.pem);
const EMPTY = ['', ' ', '-', '(null)', Buffer.of()].map((value) => [value]);

test.each(EMPTY)('%j means no intermediates', async (empty) => {
  const offer = (ctx) => ctx.setUntrusted(empty).addUntrusted(empty).verifyCert();
  const results = [
    store.verify(pem, { untrusted: empty }),
    store.verify([pem, empty]),
    store.verify(pem, { certVerifyCallback: offer }),
    await store.verifyAsync(pem, { untrusted: [empty] }),
  ];
  expect(results.map(({ errorCode }) => errorCode)).toEqual(['OK', 'OK', 'OK', 'OK']);
});

test.each(EMPTY)('%j is no leaf and no trust, and lets no intermediate stand in', (empty) => {
  const uses = [
    () => store.verify(empty, { untrusted: ca.pem }),
    () => store.verify([empty, ca.pem]),
    () => new X509Store().addCerts([root.pem, empty]),
  ];
  expect(uses.map((use) => thrownBy(use).code)).toEqual(uses.map(() => 'ERR_X509_NOT_FOUND'));
});

test("so does Envoy's empty Chain, but a chain that is damaged still throws", () => {
  expect(store.verify(`Hash=00;Cert="${encodeURIComponent(pem)}";Chain=""`).errorCode).toBe('OK');
  expect(thrownBy(() => store.verify(pem, { untrusted: 'junk' })).code).toBe('ERR_X509_NOT_FOUND');
});
