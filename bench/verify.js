// Verification outside TLS, from DER, of chains of three P-256 certificates.
// Our side verifies leaves that it has not seen before.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { strictProfile, X509Store } from 'openssl-verify';
import { newKeys, newPki } from '../pki/index.js';
import { requireLibrary } from '../test/libraries/index.js';
import { compare, inFlight } from './measure.js';

const { Certificate, CertificateChainValidationEngine } = requireLibrary('pkijs');
const { verifyAll } = createRequire(import.meta.url)('../build/baseline.node');
const { root, ca } = newPki();
const keys = newKeys();
let leaves;
const newLeaves = (count) => () =>
  (leaves = Array.from({ length: count }, () => ca.issue('leaf', { keys }).der));
const store = new X509Store().addCerts(root.der);
const options = { untrusted: ca.der };

function ours(some = leaves) {
  for (const leaf of some) assert(store.verify(leaf, options).ok);
  return some.length;
}

const trustedCerts = [Certificate.fromBER(root.der)];
await compare('verify against pkijs', {
  ours,
  theirs: () =>
    inFlight(5, 1, async (index) => {
      const certs = [ca.der, leaves[index]].map((der) => Certificate.fromBER(der));
      assert((await new CertificateChainValidationEngine({ trustedCerts, certs }).verify()).result);
    }),
  prepare: newLeaves(20),
  length: 0.5,
});
await compare('verify against a C loop', {
  ours,
  theirs: () => (assert.equal(verifyAll(root.der, ca.der, leaves), leaves.length), leaves.length),
  prepare: newLeaves(20),
  target: 1,
  length: 0.5,
});
await compare('verifyAsync against verify', {
  ours: () =>
    inFlight(leaves.length / 2, 64, async (index) => {
      assert((await store.verifyAsync(leaves[index], options)).ok);
    }),
  theirs: () => ours(leaves.slice(leaves.length / 2)),
  prepare: newLeaves(400),
  target: process.versions.node.startsWith('20.') ? undefined : 1.6,
});

const strictly = { ...options, policies: [strictProfile()] };
await compare('verify with strictProfile against verify', {
  ours: () => {
    const some = leaves.slice(0, leaves.length / 2);
    for (const leaf of some) assert(store.verify(leaf, strictly).ok);
    return some.length;
  },
  theirs: () => ours(leaves.slice(leaves.length / 2)),
  prepare: newLeaves(40),
  length: 0.5,
});
