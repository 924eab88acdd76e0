// The errors of the fetching policies, and how they reach the user.
import { codedError, codeOf, messageOf, warn } from '../base/errors.js';

/** Why a policy could not get a certificate, a CRL or an OCSP response. */
export interface FetchError extends Error {
  /** Such as `ERR_FETCH_TIMEOUT`, `ERR_CRL_SIGNATURE` or `ECONNREFUSED`. */
  code: string;
  /** The address that failed. Null if there was none to try. */
  uri: string | null;
}

/** Strangers choose the hosts, so after this many causes only a new code is worth a warning. */
const MAX_WARNINGS = 100;
const MAX_MESSAGE_LENGTH = 1000;

export function fetchError(
  code: string,
  message: string,
  uri: string | null = null,
  options?: ErrorOptions,
): FetchError {
  // Addresses and names come from strangers, and messages go to terminals.
  const inert = message.slice(0, MAX_MESSAGE_LENGTH).replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, '?');
  return Object.assign(codedError(code, inert, options), { uri });
}

export function downloadError(uri: string, cause: unknown): FetchError {
  const message = `${uri} could not be fetched: ${messageOf(cause)}`;
  return fetchError(codeOf(cause) ?? 'ERR_FETCH_FAILED', message, uri, { cause });
}

/** For a certificate whose `uris` for `what` include none that can be fetched. */
export function noHttpUriError(what: string, uris: readonly string[]): FetchError {
  const [uri = null] = uris;
  if (uri === null) return fetchError('ERR_FETCH_NO_URL', `the certificate names no ${what}`);
  const message = `no ${what} has an http: or https: URL, only ${uris.join(', ')}`;
  return fetchError('ERR_FETCH_URL', message, uri);
}

export function cannotWaitError(uri: string, advice = ''): FetchError {
  const message = `only a client's handshake and verifyAsync can wait for ${uri}${advice}`;
  return fetchError('ERR_CANNOT_SUSPEND', message, uri);
}

/** A limit of our own stopped a download. A peer can bring that about, so it is never forgiven. */
export const limitError = (why: string): FetchError => fetchError('ERR_FETCH_COUNT', why);

export const isLimitError = (error: unknown): boolean => codeOf(error) === 'ERR_FETCH_COUNT';

/** Calls a user's listener outside libssl, where a throw or a rejection is only a warning. */
export function notify(name: string, call: () => unknown): void {
  const run = async (): Promise<void> => {
    try {
      await call();
    } catch (cause) {
      warn('OPENSSL_VERIFY_LISTENER_THREW', `${name} threw: ${messageOf(cause)}`, { cause });
    }
  };
  process.nextTick(run);
}

export class Reporter {
  readonly #onError: ((error: FetchError) => unknown) | undefined;
  readonly #warned = new Set<string>();

  constructor(onError: ((error: FetchError) => unknown) | undefined) {
    this.#onError = onError;
  }

  report(error: FetchError): FetchError {
    const onError = this.#onError;
    if (onError) notify('onError', () => onError(error));
    else this.#warnOnce(error);
    return error;
  }

  #warnOnce(error: FetchError): void {
    const { code, uri, message } = error;
    const hasHost = uri !== null && this.#warned.size < MAX_WARNINGS && URL.canParse(uri);
    const cause = hasHost ? `${code} ${new URL(uri).host}` : code;
    if (this.#warned.has(cause)) return;
    this.#warned.add(cause);
    warn(code, message, { cause: error });
  }
}
