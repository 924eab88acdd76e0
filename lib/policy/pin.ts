import { createPublicKey, hash, KeyObject, type X509Certificate } from 'node:crypto';
import { checkBoolean, checkOptions, invalidValue, viewOf } from '../base/arguments.js';
import { constants, readCertificates, type StoreContext, type VerifyCallback } from '../core.js';
import { codedError } from '../base/errors.js';
import { configured } from './configured.js';
import { descendsFromLast } from './links.js';
import { withoutSideEffects } from './trial.js';
import { NO_ANCHOR_ERRORS } from './trust-errors.js';

/** A certificate, a public key, or a `sha256/` hash as {@link publicKeyPin} gives it. */
export type PinnedKey = X509Certificate | KeyObject | string | Uint8Array | ArrayBuffer;

/** The options of {@link pin}. */
export interface PinOptions {
  /**
   * Unset or true, the chain must verify as usual and have a pinned key in it. False puts the pin in
   * the place of a CA: the peer's own key must be pinned. Dates and names are still checked.
   */
  ca?: boolean;
}

// curl writes two slashes, and base64 may itself begin with one.
const HASH = /^(?:sha256\/\/?)?([A-Za-z\d+/]{43}=)$/;

function pinOfKey(key: KeyObject): string {
  if (key.type !== 'public') throw invalidValue('A pinned key', 'a public key', key.type);
  return `sha256/${hash('sha256', key.export({ type: 'spki', format: 'der' }), 'base64')}`;
}

function readPublicKey(pem: string): KeyObject {
  try {
    return createPublicKey(pem);
  } catch (cause) {
    throw codedError('ERR_X509_MALFORMED', 'The public key to pin is damaged', { cause });
  }
}

/**
 * `sha256/` and the base64 digest of the SubjectPublicKeyInfo, as in RFC 7469.
 *
 * @throws `ERR_INVALID_ARG_VALUE` for a private key, a bad hash or several certificates;
 * `ERR_X509_NOT_FOUND` or `ERR_X509_MALFORMED` for what cannot be read.
 */
export function publicKeyPin(key: PinnedKey): string {
  if (key instanceof KeyObject) return pinOfKey(key);
  const view = viewOf(key);
  const text =
    typeof view === 'string' ? view : Buffer.isBuffer(view) ? view.toString('latin1') : '';
  const digest = HASH.exec(text.trim())?.[1];
  if (digest !== undefined) return `sha256/${digest}`;
  if (text.startsWith('sha256/')) throw invalidValue('A pin', 'a SHA-256 digest in base64', text);
  if (text.trimStart().startsWith('-----BEGIN PUBLIC KEY')) return pinOfKey(readPublicKey(text));
  // Pinning a whole chain file would pin its CA too, and so admit far more than was meant.
  const [cert, ...others] = readCertificates(key);
  if (cert && others.length === 0) return pinOfKey(cert.publicKey);
  throw invalidValue('The number of certificates in a pin', 'one', cert ? others.length + 1 : 0);
}

function refuse(ctx: StoreContext): false {
  const message = `no pinned key vouches for the peer, whose key is ${publicKeyPin(ctx.cert)}`;
  const cause = codedError('ERR_PIN_MISMATCH', message);
  ctx.errorDepth = 0;
  return ctx.reject(constants.X509_V_ERR_APPLICATION_VERIFICATION, cause);
}

/**
 * Refuses a peer that none of `keys` vouches for, with a cause whose code is `ERR_PIN_MISMATCH`. No
 * other callback can waive that refusal. `searchPaths` looks for a path that has a pinned key.
 *
 * @throws `ERR_INVALID_ARG_VALUE` if there is no key, and as {@link publicKeyPin} does.
 */
export function pin(
  keys: PinnedKey | readonly PinnedKey[],
  options: PinOptions = {},
): VerifyCallback {
  const { ca = true } = checkOptions('options', options, ['ca']);
  const pins = [keys].flat().map(publicKeyPin);
  if (pins.length === 0) throw invalidValue('The number of keys', 'at least one', 0);
  const isPinned = (cert: X509Certificate): boolean => pins.includes(pinOfKey(cert.publicKey));

  const withCa: VerifyCallback = (preverifyOk, ctx) => {
    // OpenSSL ends with the peer, and names an issuer only once the chain is built.
    if (!preverifyOk || ctx.errorDepth !== 0 || ctx.currentIssuer === null) return preverifyOk;
    const { chain } = ctx;
    const depth = chain.findIndex(isPinned);
    return (depth !== -1 && descendsFromLast(chain.slice(0, depth + 1))) || refuse(ctx);
  };
  const withoutCa: VerifyCallback = (preverifyOk, ctx) => {
    if (!isPinned(ctx.cert)) return refuse(ctx);
    return preverifyOk || (NO_ANCHOR_ERRORS.includes(ctx.error) && ctx.waive());
  };
  const check = checkBoolean('ca', ca) ? withCa : withoutCa;
  return configured(
    ['pin', pins, ca],
    withoutSideEffects((preverifyOk, ctx) =>
      ctx.isCrlPath ? preverifyOk : check(preverifyOk, ctx),
    ),
  );
}
