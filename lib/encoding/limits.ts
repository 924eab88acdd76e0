import { codedError, type CodedError } from '../base/errors.js';

/** One file, string or buffer. A CRL of a million entries is about 50 MiB as PEM. */
export const MAX_INPUT_BYTES = 256 * 1024 * 1024;
export const MAX_CERTIFICATE_BYTES = 1024 * 1024;
/** Certificates, CRLs and other blocks in one call. */
export const MAX_BLOCKS = 100_000;
/** Untrusted certificates in one call, and the greatest depth limit. */
export const MAX_CHAIN_LENGTH = 1000;
/** In one text that OpenSSL does not read. A million-entry CRL, URL-escaped, has under half. */
export const MAX_ESCAPES = 5_000_000;
/** Rounds of key derivation in one PKCS#12 file, which names its own cost. Java 8 asks 150,000. */
export const MAX_ITERATIONS = 300_000;
/** The same in base64 or hex, which a stranger can put in a header. OpenSSL asks 4,096. */
export const MAX_ITERATIONS_IN_TEXT = 20_000;
export const MAX_ARRAY_NESTING = 16;
export const MAX_NAME_LENGTH = 64 * 1024;

export function overLimit(subject: string, limit: number, unit: string): CodedError {
  return codedError('ERR_X509_LIMIT', `${subject} exceeds the limit of ${limit} ${unit}`);
}
