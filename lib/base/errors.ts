import { types } from 'node:util';

export interface CodedError extends Error {
  code: string;
}

/** An error with a `code`, as Node makes them. */
export function codedError(
  code: string,
  message: string,
  options?: ErrorOptions,
  Type: ErrorConstructor = Error,
): CodedError {
  return Object.assign(new Type(message, options), { code });
}

/** In a sandbox such as Jest's, Node's own errors are no instances of `Error`. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

export function invalidState(message: string): CodedError {
  return codedError('ERR_INVALID_STATE', message);
}

export function abortError(signal: AbortSignal): CodedError {
  const error = codedError('ABORT_ERR', 'The operation was aborted', { cause: signal.reason });
  return Object.assign(error, { name: 'AbortError' });
}

export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** A message for anything that can be thrown, even a value that resists being printed. */
export function messageOf(thrown: unknown): string {
  try {
    return String(isError(thrown) ? (thrown.message as unknown) : thrown);
  } catch {
    return 'an unprintable value';
  }
}

export function warn(code: string, message: string, options?: ErrorOptions): void {
  const warning = codedError(code, message, options);
  process.emitWarning(Object.assign(warning, { name: 'OpenSslVerifyWarning' }));
}

/** An OpenSSL function failed. */
export class OpenSslError extends Error {
  override readonly name = 'OpenSslError';
  /** `ERR_OSSL_` and the reason of the first error, such as `ERR_OSSL_INVALID_PURPOSE`. */
  readonly code: string;
  /** OpenSSL's whole error queue, oldest first. */
  readonly opensslErrorStack: readonly string[];

  /** @internal */
  constructor(call: string, reason: string, stack: readonly string[]) {
    if (typeof call !== 'string' || typeof reason !== 'string') {
      throw codedError('ERR_ILLEGAL_CONSTRUCTOR', 'OpenSslError cannot be constructed directly');
    }
    super(reason ? `${call} failed: ${reason}` : `${call} failed`);
    this.code = `ERR_OSSL_${reason.toUpperCase().replace(/\W+/g, '_') || 'FAILED'}`;
    this.opensslErrorStack = stack;
  }
}
