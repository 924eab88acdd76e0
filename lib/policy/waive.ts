import { checkBoolean, checkOptions, invalidValue } from '../base/arguments.js';
import type { VerifyErrorCode } from '../base/constants.js';
import {
  type Certs,
  constants,
  readCertificates,
  type StoreContext,
  type VerifyCallback,
} from '../core.js';
import { definePolicy } from '../verify/policy.js';

/** The options of {@link waive}. */
export interface WaiveOptions {
  /** Waives only errors about these very certificates. Left out, about any; `undefined` throws. */
  only?: Certs;
  /** Leaves the error in `verifyResult`, so the socket is not `authorized`. Unset, it is cleared. */
  keepError?: boolean | undefined;
}

/** A string that is known only at run time, or else a code that exists. */
type Spelt<Code> = string extends Code
  ? Code
  : Code extends VerifyErrorCode
    ? Code
    : VerifyErrorCode;

const PREFIX = 'X509_V_ERR_';

function toErrorNumber(error: unknown): number {
  const found = Object.entries(constants).find(
    ([name, value]) =>
      name.startsWith(PREFIX) && (error === value || error === name.slice(PREFIX.length)),
  );
  if (found) return found[1];
  throw invalidValue('errors', 'X509_V_ERR_* numbers, or codes such as CERT_HAS_EXPIRED', error);
}

/**
 * Accepts the given errors, named by number or by code, and leaves every other verdict alone.
 *
 * @throws `ERR_INVALID_ARG_VALUE` for an unknown error or option.
 */
export function waive<Code extends string>(
  errors: number | Spelt<Code> | readonly (number | Spelt<Code>)[],
  options: WaiveOptions = {},
): VerifyCallback {
  const { only, keepError = false } = checkOptions('options', options, ['only', 'keepError']);
  checkBoolean('keepError', keepError);
  const waived = [errors].flat().map(toErrorNumber);
  // An `only` that came out undefined by mistake must not widen the waiver to everyone.
  const chosen =
    'only' in options ? readCertificates(only as Certs).map((cert) => cert.fingerprint256) : null;

  const applies = (ctx: StoreContext): boolean =>
    waived.includes(ctx.error) && (chosen?.includes(ctx.currentCert?.fingerprint256 ?? '') ?? true);
  const callback: VerifyCallback = (preverifyOk, ctx) =>
    checkBoolean('preverifyOk', preverifyOk) || (applies(ctx) && (keepError || ctx.waive()));
  return definePolicy(
    {
      name: 'waive',
      slot: 'verify',
      configuration: [waived, chosen, keepError],
      waive: (ctx) => (applies(ctx) ? (keepError ? 'keep' : 'clear') : undefined),
      trial: callback,
    },
    callback,
  );
}
