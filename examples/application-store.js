// A store that holds nothing itself: hooks fetch CAs and CRLs from the application's own map.
import { constants, Crl, distinguishedName, X509Store } from 'openssl-verify';
import { newPki } from '../pki/index.js';

const { root, ca, client: alice } = newPki();
const bob = ca.issue('bob');

// By subject. Everything in here is trusted; a Crl is parsed once, however often it is used.
const authorities = new Map(
  [root, ca].map((authority) => [
    distinguishedName(authority.x509),
    { cert: authority.x509, crl: new Crl(authority.crl().pem) },
  ]),
);

// OpenSSL still checks the signatures and dates of whatever the hooks find.
const store = new X509Store().setHooks({
  getIssuer: (ctx, cert) => authorities.get(distinguishedName(cert, { field: 'issuer' }))?.cert,
  lookupCrls: (ctx, issuer) => authorities.get(issuer)?.crl,
});
store.param.setFlags(constants.X509_V_FLAG_CRL_CHECK | constants.X509_V_FLAG_CRL_CHECK_ALL);

function check(name, cert) {
  const { ok, chain, failure } = store.verify(cert.pem);
  const issuers = chain.slice(1).map((issuer) => distinguishedName(issuer));
  console.log(`${name}: ${ok ? `accepted, through ${issuers.join(', ')}` : failure.message}`);
}

check('alice', alice);
check('bob', bob);

console.log('The CA revokes bob.');
authorities.get('CN=Issuing CA').crl = new Crl(ca.crl([bob], { number: 2 }).pem);
check('alice', alice);
check('bob', bob);

console.log('The application drops the CA.');
authorities.delete('CN=Issuing CA');
check('alice', alice);
