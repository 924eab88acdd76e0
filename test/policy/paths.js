// PKIs in which a certificate has more than one path.
import { newRoot } from '../../pki/index.js';
import { trusting } from '../verify/support.js';

export const pems = (certs) => certs.map((cert) => cert.pem);
export const serials = (certs) => certs.map((cert) => (cert.x509 ?? cert).serialNumber);

/** Another certificate for the name and key of `ca`. */
export const crossSign = (ca, issuer, options = {}) =>
  issuer.issueCa(ca.name, { keys: ca.keys, ...options });

/**
 * A leaf with two paths, which part above its issuer and end at different roots. OpenSSL takes the
 * `first`. The certificate at depth 2 of each is issued with the options for that path.
 */
export function twoPaths(firstOptions = {}, secondOptions = {}) {
  const [firstRoot, secondRoot] = [newRoot('First root'), newRoot('Second root')];
  const firstCa = firstRoot.issueCa('First CA', firstOptions);
  const above = secondRoot.issueCa('Above the second CA');
  const secondCa = above.issueCa('Second CA', secondOptions);
  const issuer = firstCa.issueCa('Issuing CA');
  const leaf = issuer.issueServer();
  const first = [leaf, issuer, firstCa, firstRoot];
  const second = [leaf, crossSign(issuer, secondCa), secondCa, above, secondRoot];
  const sent = [...first.slice(0, -1), ...second.slice(1, -1)];
  return { store: trusting(firstRoot, secondRoot), sent, first, second };
}
