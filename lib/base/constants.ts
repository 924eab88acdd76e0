import type { ConstantName } from '../../binding.js';
import { checkCount } from './arguments.js';
import { native } from './native.js';

/**
 * OpenSSL's verification constants under their C names, with the values of its headers:
 * `SSL_VERIFY_*`, `X509_V_OK`, `X509_V_ERR_*`, `X509_V_FLAG_*`, `X509_PURPOSE_*`, `X509_TRUST_*`,
 * `X509_CHECK_FLAG_*` and `DANE_FLAG_*`. The error numbers of releases up to 4.0 are here on every
 * Node, though an older OpenSSL never reports them.
 */
export const constants: Readonly<Record<ConstantName, number>> = Object.freeze(native.constants);

type Unprefixed<Name> = Name extends `X509_V_ERR_${infer Code}` ? Code : never;

/** The name of an `X509_V_ERR_*` constant without that prefix, or `OK`. */
export type VerifyErrorCode = Unprefixed<ConstantName> | 'OK';

function family(prefix: string): [name: string, value: number][] {
  return Object.entries(constants)
    .filter(([name]) => name.startsWith(prefix))
    .map(([name, value]) => [name.slice(prefix.length), value]);
}

export function allFlags(prefix: string): number {
  return family(prefix).reduce((all, [, flag]) => all | flag, 0);
}

const errorCodes = new Map(
  family('X509_V_ERR_').map(([name, value]) => [value, name as VerifyErrorCode]),
);
errorCodes.set(constants.X509_V_OK, 'OK');
const errorStrings = new Map(
  [...errorCodes.keys()].map((error) => [error, native.verifyErrorString(error)]),
);

/** The name of an `X509_V_ERR_*` number without that prefix, as Node uses it in `error.code`. */
export function verifyErrorCode(error: number): VerifyErrorCode {
  return errorCodes.get(checkCount('error', error)) ?? 'UNSPECIFIED';
}

/**
 * OpenSSL's words for an `X509_V_ERR_*` number.
 *
 * @throws `ERR_INVALID_ARG_TYPE` or `ERR_OUT_OF_RANGE` unless `error` is a whole number from 0 up.
 * @see {@link https://docs.openssl.org/3.0/man3/X509_STORE_CTX_get_error/ X509_verify_cert_error_string}
 */
export function verifyErrorString(error: number): string {
  return errorStrings.get(error) ?? native.verifyErrorString(checkCount('error', error));
}
