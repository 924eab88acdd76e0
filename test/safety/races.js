// Has the thread pool and the main thread use all that they share at once: the memory of signatures,
// the cache of leaves, prepared CRLs and a store that changes. scripts/races.js runs it.
import assert from 'node:assert/strict';
import { constants, readCrlsAsync, verifyOcspResponse, X509Store } from 'openssl-verify';
import { newKeys, newPki, newRoot } from '../../pki/index.js';

const { root, ca } = newPki();
const keys = newKeys();
const store = new X509Store().addCerts(root.der).addCrls(root.crl().der);
store.param.setFlags(constants.X509_V_FLAG_CRL_CHECK | constants.X509_V_FLAG_CRL_CHECK_ALL);
const options = { untrusted: ca.der };

// More leaves in all than their cache holds, each often enough to get into it.
for (let round = 0; round < 25; round++) {
  const [revoked, ...good] = Array.from({ length: 100 }, () => ca.issue('leaf', { keys }));
  const forged = ca.issue('leaf', { keys, forged: true });
  const newCrl = () => ca.crl([revoked], { filler: round % 2 === 0 ? 0 : 2000 }).der;
  const [crl] = await readCrlsAsync(newCrl());
  store.setSource('crl', { crls: crl });

  const expected = [
    ...good.map((leaf) => [leaf, 'OK']),
    [revoked, 'CERT_REVOKED'],
    [forged, 'CERT_SIGNATURE_FAILURE'],
  ];
  const pending = expected
    .flatMap((each) => [each, each])
    .map(async ([leaf, code]) => {
      assert.equal((await store.verifyAsync(leaf.der, options)).errorCode, code);
    });
  pending.push(crl.verifyAsync(ca.der).then(assert));
  store.addCerts(newRoot(`Root ${round}`).der).setSource('crl', { crls: newCrl() });
  for (const [leaf, code] of expected)
    assert.equal(store.verify(leaf.der, options).errorCode, code);
  assert.equal(verifyOcspResponse(ca.ocsp(forged), forged.der, ca.der).status, 'good');
  await Promise.all(pending);
}
console.log('Every verdict was right.');
