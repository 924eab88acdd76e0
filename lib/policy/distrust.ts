import { createPublicKey, type KeyObject } from 'node:crypto';
import { codedError } from '../base/errors.js';
import { constants, type VerifyCallback } from '../core.js';
import { objection, PASS } from '../verify/judgement.js';
import { stepPolicy } from './judge.js';
import { byCertificate, type PinnedKey, publicKeyPin, readKeys } from './keys.js';

/** One key has several encodings, such as a compressed point. A JWK has only one. */
function pinsOf(key: KeyObject | string): string[] {
  const pin = publicKeyPin(key);
  if (typeof key === 'string') return [pin];
  try {
    const usual = createPublicKey({ key: key.export({ format: 'jwk' }), format: 'jwk' });
    return [pin, publicKeyPin(usual)];
  } catch {
    // JWK has no form for this kind of key.
    return [pin];
  }
}

const pinsOfCertificate = byCertificate(pinsOf);

/**
 * Refuses a chain that has one of `keys`, under whatever certificate, with `X509_V_ERR_CERT_REVOKED`
 * and a cause whose code is `ERR_KEY_DISTRUSTED`. `searchPaths` looks for a path that has none.
 *
 * @throws `ERR_INVALID_ARG_VALUE` if there is no key, and as {@link publicKeyPin} does.
 */
export function distrust(keys: PinnedKey | readonly PinnedKey[]): VerifyCallback {
  const pins = new Set(readKeys(keys).flatMap(pinsOf));
  return stepPolicy({
    name: 'distrust',
    configuration: [...pins],
    judge({ certs }) {
      const depth = certs.findIndex((cert) => pinsOfCertificate(cert).some((pin) => pins.has(pin)));
      if (depth === -1) return PASS;
      const cause = codedError('ERR_KEY_DISTRUSTED', 'its key is distrusted');
      return objection(constants.X509_V_ERR_CERT_REVOKED, depth, cause);
    },
  });
}
