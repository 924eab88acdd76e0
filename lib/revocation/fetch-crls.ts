import {
  checkBoolean,
  checkMilliseconds,
  checkOptions,
  returnedBoolean,
} from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { native } from '../base/native.js';
import { Downloader, MIB } from '../download/downloader.js';
import { FETCH_OPTIONS, type FetchOptions, isSoftFailure } from '../download/options.js';
import { refuse } from '../download/retry.js';
import { epoch, HOUR } from '../download/timing.js';
import type { CertVerifyPolicy } from '../policy/compose.js';
import { definePolicy, describe } from '../verify/policy.js';
import { demand, finishedChainOf } from '../verify/in-slot.js';
import { loanOf, type StoreContext } from '../verify/store-context.js';
import { type Outcome, RevocationCheck } from './check.js';
import { type CrlLocations, preload } from './preload.js';
import { Refresher } from './refresher/refresher.js';

const { X509_V_FLAG_CRL_CHECK: CRL_CHECK, X509_V_FLAG_CRL_CHECK_ALL: CRL_CHECK_ALL } = constants;

/** The options of {@link fetchCrls}. */
export interface CrlFetchOptions extends FetchOptions {
  /** Whether a certificate with no current CRL is refused (`hard`) or passes. Unset, `hard`. */
  failure?: 'hard' | 'soft' | undefined;
  /** Checks the peer's certificate alone. Unset, every certificate below the trust anchor. */
  leafOnly?: boolean | undefined;
  /**
   * Milliseconds after which a CRL is fetched again, though its next update is later. It stays in
   * force if that fails. Unset, an hour.
   */
  maxAge?: number | undefined;
  /** Whether a CRL that names a delta CRL counts only together with it. Unset, true. */
  deltas?: boolean | undefined;
}

/** What {@link fetchCrls} returns. */
export type CrlPolicy = CertVerifyPolicy & {
  /**
   * Fetches CRLs and their deltas now, and keeps them fresh for as long as the policy lives, so that
   * a server can admit its first client. It takes addresses as certificates spell them, or
   * certificates, whose distribution points it reads.
   *
   * @throws A {@link FetchError} if an address or a certificate is left without a current CRL. The
   * policy goes on trying in the background.
   */
  readonly preload: (urisOrCerts: CrlLocations) => Promise<void>;
};

/** The store's hooks have their say on the CRLs that cleared the chain, as in OpenSSL's own check. */
function satisfiesHooks(ctx: StoreContext, { crls }: Outcome): boolean {
  const { hooks } = ctx.store;
  const passed = (): boolean => true;
  return ctx.chain.every((cert, depth) =>
    (crls[depth] ?? []).every(({ crl }) => {
      ctx.errorDepth = depth;
      if (hooks.checkCrl && !returnedBoolean('checkCrl', hooks.checkCrl(ctx, crl, passed)))
        return false;
      return !hooks.certCrl || returnedBoolean('certCrl', hooks.certCrl(ctx, crl, cert, passed));
    }),
  );
}

/** Takes the place of OpenSSL's check of CRLs, and tells the verify callback what that would. */
function checkInSlot(
  ctx: StoreContext,
  next: () => boolean,
  policy: CertVerifyPolicy,
  check: RevocationCheck,
  leafOnly: boolean,
): boolean {
  const { frame, lender } = loanOf(ctx);
  const flags = ctx.param.flags & (CRL_CHECK | CRL_CHECK_ALL);
  if (flags !== 0) ctx.param.clearFlags(flags);
  const isAccepted = next();
  if (flags !== 0) ctx.param.setFlags(flags);
  if (!isAccepted) return false;

  const chain = Object.assign(finishedChainOf(ctx), { canWait: ctx.canRetryVerify });
  const outcome = check.run(chain, {
    leafOnly: leafOnly && (flags & CRL_CHECK_ALL) === 0,
    lookUp: lender.isHooked ? (depth) => native.frameLookUpCrls(frame, depth) : undefined,
  });
  if (outcome.verdict === 'wait') {
    ctx.retryVerify(outcome.until);
    return false;
  }
  for (const { error, depth, cause, crl } of outcome.objections) {
    const isWaived = native.frameRaise(frame, error, depth, crl ? [crl.handle] : []);
    if (ctx.wantRetryVerify) return false;
    if (!isWaived) return refuse(ctx, ctx.error, cause as Error | undefined);
  }
  check.settle(ctx, policy, outcome.pass);
  return !lender.isHooked || satisfiesHooks(ctx, outcome);
}

/**
 * Checks revocation with CRLs alone, from the certificates' distribution points. In `policies` it is
 * like `checkRevocation`. As a cert verify callback it lets the verify callback see and waive each
 * error; a server cannot wait there, so a CRL that was not preloaded is missing until it has arrived.
 *
 * @throws `ERR_INVALID_ARG_TYPE`, `ERR_INVALID_ARG_VALUE` or `ERR_OUT_OF_RANGE` for a bad option.
 */
export function fetchCrls(options: CrlFetchOptions = {}): CrlPolicy {
  checkOptions('options', options, [...FETCH_OPTIONS, 'failure', 'leafOnly', 'maxAge', 'deltas']);
  const isSoft = isSoftFailure(options.failure);
  const leafOnly = checkBoolean('leafOnly', options.leafOnly ?? false);
  const usesDeltas = checkBoolean('deltas', options.deltas ?? true);
  const downloader = new Downloader(options, { maxBytes: 64 * MIB, cacheBytes: 128 * MIB });
  const maxAge = checkMilliseconds('maxAge', options.maxAge ?? HOUR);
  const refresher = new Refresher(downloader, { maxAge, usesDeltas });
  const check = new RevocationCheck(refresher, { methods: ['crl'], isSoft, leafOnly });

  const policy: CertVerifyPolicy = (ctx, next = () => ctx.verifyCert()) => {
    demand(ctx, describe(policy, 'certVerify'));
    return checkInSlot(ctx, next, policy, check, leafOnly);
  };
  // Time changes it too, since a bare secureContext resumes a session without judging it.
  const revision = (): string => `${epoch(maxAge)} ${refresher.cache.revision}`;
  const definition = { name: 'fetchCrls', configuration: [options], steers: true };
  return Object.assign(
    definePolicy({ ...definition, ...check.roles, slot: 'certVerify', revision }, policy),
    {
      preload: (locations: CrlLocations) => preload(check, ['crl'], locations),
    },
  );
}
