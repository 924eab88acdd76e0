// Verification outside TLS, from DER, of chains of three P-256 certificates. No leaf is cached.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { X509Store } from 'openssl-verify';
import { newPki } from '../pki/index.js';
import { requireLibrary } from '../test/libraries/index.js';
import { compare, inFlight } from './measure.js';

const { Certificate, CertificateChainValidationEngine } = requireLibrary('pkijs');
const { verifyAll } = createRequire(import.meta.url)('../build/baseline.node');
const { root, ca } = newPki();
const leaves = Array.from({ length: 200 }, (_, index) => ca.issue(`leaf ${index}`).der);
const store = new X509Store().addCerts(root.der);
const options = { untrusted: ca.der };

function ours() {
  for (const leaf of leaves) assert(store.verify(leaf, options).ok);
  return leaves.length;
}

const trustedCerts = [Certificate.fromBER(root.der)];
await compare('verify against pkijs', {
  ours,
  theirs: () =>
    inFlight(20, 1, async (index) => {
      const certs = [ca.der, leaves[index]].map((der) => Certificate.fromBER(der));
      assert((await new CertificateChainValidationEngine({ trustedCerts, certs }).verify()).result);
    }),
  turns: 2,
});
await compare('verify against a C loop', {
  ours,
  theirs: () => (assert.equal(verifyAll(root.der, ca.der, leaves), leaves.length), leaves.length),
  target: 1,
  turns: 2,
});
await compare('verifyAsync against verify', {
  ours: () =>
    inFlight(1000, 64, async (index) => {
      assert((await store.verifyAsync(leaves[index % leaves.length], options)).ok);
    }),
  theirs: ours,
  target: process.versions.node.startsWith('20.') ? undefined : 1.6,
  turns: 2,
});
