import type { X509Certificate } from 'node:crypto';
import type { VerifyOutcome } from '../../binding.js';
import { type VerifyErrorCode, verifyErrorCode, verifyErrorString } from '../base/constants.js';
import { Internals } from '../base/internals.js';
import { toCertificate } from '../x509/certificate.js';
import { type Objection, refusalOf } from './judgement.js';
import type { IssuerSources } from './namesakes.js';
import { type Refusal, toVerifyError, type VerifyError } from './verify-error.js';

/** What `verify` and `verifyAsync` found. A test of `ok` tells whether there is a `failure`. */
export type VerifyResult = VerifySuccess | VerifyFailure;

/** A {@link VerifyResult} that accepts the chain. */
export interface VerifySuccess extends VerifyFindings {
  /** The chain passed. */
  readonly ok: true;
  /** There is nothing to throw. */
  readonly failure: null;
}

/** A {@link VerifyResult} that refuses the chain. */
export interface VerifyFailure extends VerifyFindings {
  /** The chain was refused. */
  readonly ok: false;
  /** An error to throw or log, with the facts. */
  readonly failure: VerifyError;
}

/** What every {@link VerifyResult} has. */
export interface VerifyFindings {
  /** The verdict. If a callback waived an error, this is true and `error` still has the number. */
  readonly ok: boolean;
  /** An `X509_V_ERR_*` number, or `X509_V_OK`. */
  readonly error: number;
  /** The depth of the certificate that `error` is about; the leaf has 0. */
  readonly errorDepth: number;
  /** Such as `CERT_HAS_EXPIRED`, or `OK`. */
  readonly errorCode: VerifyErrorCode;
  /** OpenSSL's words for `error`. */
  readonly errorString: string;
  /** From the leaf up, as far as it was built. */
  readonly chain: readonly X509Certificate[];
  /** How many certificates at the start of `chain` did not come from the store. */
  readonly numUntrusted: number;
  /** The name in the leaf that matched the host. */
  readonly peername: string | null;
  /** An error to throw or log, with the facts; null if `ok`. */
  readonly failure: VerifyError | null;
  /** What `reportOnly` policies would have refused the chain with. */
  readonly reported: readonly VerifyError[];
}

interface Lazy {
  readonly reported: readonly Objection[];
  readonly refusal: Refusal;
  chain?: X509Certificate[];
  failure?: VerifyError;
}

const internals = new Internals<Result, Lazy>('VerifyResult');

// Certificate objects cost more than the verification, so they are made on first use.
class Result implements VerifyFindings {
  readonly ok: boolean;
  readonly error: number;
  readonly errorDepth: number;
  readonly errorCode: VerifyErrorCode;
  readonly errorString: string;
  readonly numUntrusted: number;
  readonly peername: string | null;

  constructor(
    ok: boolean,
    peername: string | null,
    refusal: Refusal & { numUntrusted: number },
    reported: readonly Objection[],
  ) {
    this.ok = ok;
    this.error = refusal.error;
    this.errorDepth = refusal.depth;
    this.errorCode = verifyErrorCode(refusal.error);
    this.errorString = verifyErrorString(refusal.error);
    this.numUntrusted = refusal.numUntrusted;
    this.peername = peername;
    internals.set(this, { refusal, reported });
  }

  get chain(): readonly X509Certificate[] {
    const lazy = internals.of(this);
    return (lazy.chain ??= lazy.refusal.chain.map(toCertificate));
  }

  get reported(): readonly VerifyError[] {
    const { refusal, reported } = internals.of(this);
    return reported.map((objection) => toVerifyError({ ...refusal, ...refusalOf(objection) }));
  }

  get failure(): VerifyError | null {
    const lazy = internals.of(this);
    return this.ok ? null : (lazy.failure ??= toVerifyError(lazy.refusal));
  }
}

export function toResult(
  outcome: VerifyOutcome,
  sources: IssuerSources,
  reason?: ErrorOptions,
  reported: readonly Objection[] = [],
): VerifyResult {
  const [ok, error, depth, chain, peername, param, numUntrusted] = outcome;
  const refusal = { error, depth, chain, numUntrusted, param, sources, reason };
  // The getter of `failure` keeps it in step with `ok`.
  return new Result(ok, peername, refusal, reported) as VerifyResult;
}
