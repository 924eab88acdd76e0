import { checkArray, checkBoolean, checkOptions, invalidType } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { VerifyError, type VerifyResult, type VerifyStep } from '../verify/index.js';
import { draw, verdictOf } from './draw.js';
import { type Finding, toReport } from './report.js';

/** The options of {@link formatChain}. */
export interface FormatChainOptions {
  /** Adds the escape sequences that colour a terminal. Unset, there are none. */
  color?: boolean | undefined;
  /**
   * The steps of the same verification, as `trace` reports them. Their errors are drawn too, the
   * waived ones included. Unset, only the error that the result or the `VerifyError` has.
   */
  steps?: readonly VerifyStep[] | undefined;
}

function isResult(value: unknown): value is VerifyResult {
  const { ok, chain } = (value ?? {}) as Partial<VerifyResult>;
  return typeof ok === 'boolean' && Array.isArray(chain);
}

function findingsOf(failure: VerifyError | null, steps: readonly VerifyStep[]): Finding[] {
  const findings: Finding[] = steps
    .filter(({ preverifyOk, isCrlPath }) => !preverifyOk && !isCrlPath)
    .map(({ errorCode, error, depth, accepted }) => ({
      code: errorCode,
      verifyError: error,
      depth,
      waived: accepted,
    }));
  if (failure !== null) findings.push(failure);
  return [...new Map(findings.map((each) => [`${each.code} ${each.depth}`, each])).values()];
}

/**
 * Draws a chain from the peer to the trust anchor, as the `openssl-verify` command does: names,
 * validity, which certificates came from the trust store, and the error with its remedy. The lines
 * fit 60 columns, and the last has no line break. Names are in their own letters, with control and
 * invisible characters escaped. The picture is for people, and its layout may change.
 *
 * @throws `ERR_INVALID_ARG_TYPE` for anything but a `VerifyResult` or a `VerifyError`.
 */
export function formatChain(
  resultOrError: VerifyResult | VerifyError,
  options: FormatChainOptions = {},
): string {
  if (!(resultOrError instanceof VerifyError) && !isResult(resultOrError)) {
    throw invalidType('resultOrError', 'a VerifyResult or a VerifyError', resultOrError);
  }
  checkOptions('options', options, ['color', 'steps']);
  const color = checkBoolean('color', options.color ?? false);
  const steps = checkArray('steps', options.steps ?? []) as readonly VerifyStep[];
  for (const step of steps) checkOptions('step', step);

  const outcome =
    resultOrError instanceof VerifyError ? resultOrError : (resultOrError.failure ?? resultOrError);
  const { chain, numUntrusted } = outcome;
  const failure = outcome instanceof VerifyError ? outcome : null;
  const report = toReport({
    audience: 'application',
    chain,
    findings: findingsOf(failure, steps),
    refusals: failure ? [failure] : [],
    checkTime: failure?.checkTime ?? null,
    sourceOf: (_cert, depth) => {
      if (numUntrusted === null) return null;
      return depth < numUntrusted ? 'supplied' : 'trust store';
    },
  });
  // OpenSSL stopped at the error, and may not have come to the dates.
  const time = failure ? (failure.checkTime ?? new Date()) : undefined;
  // OpenSSL has gone on to other depths since a waived error, so the result does not say where it was.
  const hasWaiver = !(outcome instanceof VerifyError) && outcome.error !== constants.X509_V_OK;
  const waiver = hasWaiver ? `, with ${outcome.errorCode} waived` : '';
  const verdict = verdictOf(failure === null, report, color) + waiver;
  return [verdict, ...draw(report, { color, time })].join('\n');
}
