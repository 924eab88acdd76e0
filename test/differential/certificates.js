// The certificates that the cases share.
import { createPrivateKey, getDiffieHellman } from 'node:crypto';
import * as der from '../../pki/der.js';
import { days, newKeys, newPki, newRoot } from '../../pki/index.js';

export const { root, ca } = newPki();
export const otherRoot = newRoot('Other Root');

/** Each suits a client as well as a server on loopback. */
export const good = ca.issueServer('good');
export const second = ca.issueServer('second');
export const rsa = ca.issueServer('rsa', { keys: newKeys(2048) });
export const untrusted = otherRoot.issueCa('Other CA').issueServer('untrusted');
export const expired = ca.issueServer('expired', { notAfter: days(-1) });

export const NO_IDENTITY = { key: undefined, cert: undefined };

/** The options with which a peer shows each kind of certificate. */
export const PEERS = {
  good: good.identity,
  untrusted: untrusted.identity,
  expired: expired.identity,
  absent: NO_IDENTITY,
};

export const crlsRevoking = (...certs) => [ca.crl(certs).pem, root.crl().pem];

export const encryptedKey = ({ key }, passphrase) =>
  createPrivateKey(key).export({ type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase });

/** A PKCS#12 file with no encryption and no MAC. */
export function pfx(leaf, ...others) {
  const typed = (id, value) => der.sequence(der.oid(id), der.constructed(0, value));
  const data = (...items) => typed('1.2.840.113549.1.7.1', der.octets(der.sequence(items)));
  const key = createPrivateKey(leaf.key).export({ type: 'pkcs8', format: 'der' });
  const certBag = (cert) =>
    typed('1.2.840.113549.1.12.10.1.3', typed('1.2.840.113549.1.9.22.1', der.octets(cert.der)));
  const bags = [typed('1.2.840.113549.1.12.10.1.1', key), ...[leaf, ...others].map(certBag)];
  return der.sequence(der.integer(3), data(data(...bags)));
}

const prime = BigInt(`0x${getDiffieHellman('modp15').getPrime('hex')}`);
export const DH_3072 = der.pem('DH PARAMETERS', der.sequence(der.integer(prime), der.integer(2)));
