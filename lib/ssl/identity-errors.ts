// Why a key and its certificates were not taken, and what to do. OpenSSL names only the symptom.
import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import type tls from 'node:tls';
import { codedError, codeOf, isError } from '../base/errors.js';

const LOWER_LEVEL = "or lower the level, as with ciphers: 'DEFAULT:@SECLEVEL=1'";
const OLD_CIPHER =
  'The PFX is encrypted with an old cipher such as RC2, which OpenSSL 3 has only in its legacy ' +
  'provider. Convert it with "openssl pkcs12 -legacy -in old.pfx -out both.pem" and "openssl ' +
  'pkcs12 -export -in both.pem -out new.pfx", or run Node with --openssl-legacy-provider';

/** libssl gives these codes for our own certificates. A peer's get an `X509_V_ERR_*`. */
const WEAKNESSES = new Map([
  [
    'ERR_SSL_EE_KEY_TOO_SMALL',
    'Our own key is too weak for the security level. Use a stronger key (level 2 needs RSA-2048 or ' +
      `P-224, level 3 RSA-3072 or P-256, level 4 P-384), ${LOWER_LEVEL}`,
  ],
  [
    'ERR_SSL_CA_KEY_TOO_SMALL',
    'The key of a CA in our own chain is too weak for the security level. Use a certificate from ' +
      `a CA with a stronger key, ${LOWER_LEVEL}`,
  ],
  [
    'ERR_SSL_CA_MD_TOO_WEAK',
    'A signature in our own chain has a digest that is too weak for the security level. Have the ' +
      `certificate issued again with a stronger digest, ${LOWER_LEVEL}`,
  ],
]);

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g;

/** It keeps the code and the other members, which programs written for Node look at. */
function reworded(error: Error, advice: string): Error {
  const message = `${advice} (${error.message})`;
  return Object.assign(codedError(codeOf(error) ?? '', message, { cause: error }), error);
}

function keysOf({ key = [], passphrase }: tls.SecureContextOptions): KeyObject[] {
  return [key].flat().map((each) => {
    const given = typeof each === 'object' && 'pem' in each ? each : { pem: each };
    return createPrivateKey({ key: given.pem, passphrase: given.passphrase ?? passphrase });
  });
}

/** What to say if a key's certificate is in a chain, but not at its start. */
function wrongOrderOf(options: tls.SecureContextOptions): string | undefined {
  try {
    const keys = keysOf(options);
    for (const chain of [options.cert ?? []].flat()) {
      const pems = chain.toString().match(PEM_CERTIFICATE) ?? [];
      const certs = pems.map((pem) => new X509Certificate(pem));
      const at = certs.findIndex((cert) => keys.some((key) => cert.checkPrivateKey(key)));
      if (at > 0) return wrongOrder(at);
    }
  } catch {
    // Something else is wrong as well, and the first error stands.
  }
  return undefined;
}

export const wrongOrder = (index: number): string =>
  `The chain is in the wrong order: the key's certificate is number ${index + 1}. Put it first, ` +
  'and then each issuer in turn';

/** For an error from a handshake too, where a connection's own level applies. */
export function explainWeakIdentity(error: Error): Error {
  const advice = WEAKNESSES.get(codeOf(error) ?? '');
  return advice === undefined || error.cause !== undefined ? error : reworded(error, advice);
}

export function explainIdentityError(error: unknown, options: tls.SecureContextOptions): unknown {
  if (!isError(error)) return error;
  if (/^unsupported( PKCS12|$)/i.test(error.message) && options.pfx) {
    return reworded(error, OLD_CIPHER);
  }
  // Beside a certificate of another type, a key is passed over, and the second code is ours.
  const isMismatch = /^ERR_(OSSL_X509_KEY_VALUES_MISMATCH|INVALID_ARG_VALUE)$/;
  const advice = isMismatch.test(codeOf(error) ?? '') ? wrongOrderOf(options) : undefined;
  return advice === undefined ? explainWeakIdentity(error) : reworded(error, advice);
}
