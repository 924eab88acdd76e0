// A refusal as the program expects it from Node, and as its user needs it explained.
import type { X509Certificate } from 'node:crypto';
import { constants, verifyErrorCode, verifyErrorString } from '../base/constants.js';
import { codedError, codeOf } from '../base/errors.js';
import { LruMap } from '../base/lru-map.js';
import { NO_ANCHOR_ERRORS } from '../verify/trust-errors.js';
import { formatChain } from '../report/index.js';
import type { Ssl } from '../ssl/ssl.js';
import { VerifyParam } from '../verify/param.js';
import { inert, type VerifyError } from '../verify/verify-error.js';

const MAX_SHOWN = 10_000;
const HOW_TO_TRUST = "The store is Node's. To add a CA, name its PEM file in NODE_EXTRA_CA_CERTS.";

/** Node names the errors that OpenSSL 1.0 had, one of which has another number now. */
function hasNodeCode(error: number): boolean {
  if (error === constants.X509_V_ERR_NO_ISSUER_PUBLIC_KEY) return false;
  return error <= constants.X509_V_ERR_CERT_REJECTED || error === constants.X509_V_ERR_INVALID_CA;
}

/**
 * What Node says of the chain that the server sent: it goes past every error, and reports the last.
 * Undefined if Node finds none. This only words a refusal, and decides nothing.
 */
export function nodesErrorFor(sent: readonly X509Certificate[], ssl: Ssl): Error | undefined {
  const param = new VerifyParam()
    .setPurpose(constants.X509_PURPOSE_SSL_SERVER)
    .setAuthLevel(ssl.securityLevel);
  const { error } = ssl.context.store.verify(sent, { param, callback: () => true });
  if (error === constants.X509_V_OK) return undefined;
  const code = hasNodeCode(error) ? verifyErrorCode(error) : 'UNSPECIFIED';
  return codedError(code, verifyErrorString(error));
}

/** Where a write waits for the handshake, Node reports libssl's failure as that of the write. */
export function asWriteError(error: Error): Error {
  if (!codeOf(error)?.startsWith('ERR_SSL_')) return error;
  const errno = -process.getBuiltinModule('node:os').constants.errno.EPROTO;
  const failure = codedError('EPROTO', `write EPROTO ${error.message}`);
  return Object.assign(failure, { errno, syscall: 'write' });
}

const shown = new LruMap<string, true>(MAX_SHOWN);

/** Draws the refusal on standard error, once for each host and cause. */
export function showRefusal(host: string, error: VerifyError): void {
  const key = `${error.code} ${host}`;
  if (shown.get(key)) return;
  shown.set(key, true);
  const lines = [`openssl-verify: refused ${inert(host)}`, formatChain(error)];
  if (NO_ANCHOR_ERRORS.includes(error.verifyError)) lines.push(HOW_TO_TRUST);
  // Unlike a write of our own, the console survives a closed pipe.
  console.error('%s\n', lines.join('\n'));
}
