import type { X509Certificate } from 'node:crypto';
import { checkBoolean, checkOptions, invalidType } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { LruMap } from '../base/lru-map.js';
import { native } from '../base/native.js';
import { Ssl, VerifyError } from '../core.js';
import { Downloader, MIB } from '../download/downloader.js';
import { FETCH_OPTIONS, type FetchOptions, isSoftFailure } from '../download/options.js';
import { epoch, HOUR } from '../download/timing.js';
import type { CertVerifyPolicy } from '../policy/compose.js';
import { descendsFromLast, isIssuedBy } from '../policy/links.js';
import type { FinishedChain, Judgement } from '../verify/judgement.js';
import { finishedChain } from '../verify/judging.js';
import { refuse } from '../verify/policy-run.js';
import { definePolicy } from '../verify/policy.js';
import { finishedChainOf } from '../verify/in-slot.js';
import { checkFreshness, type OcspOptions } from '../x509/ocsp.js';
import { readChain } from '../x509/read.js';
import { RevocationCheck } from './check.js';
import { RESPONSE_BYTES } from './refresher/ocsp-source.js';
import { Refresher } from './refresher/refresher.js';

/** The options of {@link fetchOcsp}. */
export interface OcspFetchOptions extends FetchOptions, OcspOptions {
  /** Whether a certificate with no fresh response is refused (`hard`) or passes. Unset, `hard`. */
  failure?: 'hard' | 'soft' | undefined;
  /** Checks the peer's certificate alone. Unset, also each intermediate that names a responder. */
  leafOnly?: boolean | undefined;
}

/** What {@link fetchOcsp} returns. */
export type OcspPolicy = CertVerifyPolicy & {
  /**
   * For a server's `authorize` option, where it can wait for the responder, and also sees resumed
   * sessions. It resolves to false for a client that is refused, or that has no verified
   * certificate, and the server's `'tlsClientError'` has the reason.
   *
   * @throws `ERR_INVALID_ARG_TYPE` unless it is given an {@link Ssl}.
   */
  readonly authorize: (ssl: Ssl) => Promise<boolean>;
};

type Chain = readonly X509Certificate[];

const MAX_REMEMBERED_ISSUERS = 1000;

function chainFrom(cert: X509Certificate, trusted: Chain): Chain {
  const issuer = trusted.find((ca) => ca.subject === cert.issuer && isIssuedBy(cert, ca));
  if (issuer === undefined || issuer.fingerprint256 === cert.fingerprint256) return [cert];
  return [
    cert,
    ...chainFrom(
      issuer,
      trusted.filter((ca) => ca !== issuer),
    ),
  ];
}

/** A resumed session may have no chain, so this keeps the CAs of earlier ones by the issuer's name. */
class KnownIssuers {
  readonly #chains = new LruMap<string, Chain[]>(MAX_REMEMBERED_ISSUERS);

  chainOf(ssl: Ssl, cert: X509Certificate): Chain {
    const chain = ssl.verifiedChain;
    const known = this.#chains.get(cert.issuer) ?? [];
    if (chain.length > 0) {
      const others = known.filter(([ca]) => ca?.fingerprint256 !== chain[1]?.fingerprint256);
      this.#chains.set(cert.issuer, [chain.slice(1), ...others], others.length + 1);
      return chain;
    }
    const above = known.find(([issuer]) => issuer && isIssuedBy(cert, issuer));
    return above ? [cert, ...above] : chainFrom(cert, ssl.context.store.certificates);
  }
}

/**
 * Checks revocation with OCSP alone. It asks the responder that each certificate names, once the
 * chain has verified, and keeps each response until its next update. In `policies` it waits in both
 * roles. As a cert verify callback it cannot on a server, which passes `authorize` to `attach`.
 *
 * @throws `ERR_INVALID_ARG_TYPE`, `ERR_INVALID_ARG_VALUE` or `ERR_OUT_OF_RANGE` for a bad option.
 */
export function fetchOcsp(options: OcspFetchOptions = {}): OcspPolicy {
  const known = [...FETCH_OPTIONS, 'failure', 'leafOnly', 'clockSkew', 'maxAge'] as const;
  const freshness = checkFreshness(checkOptions('options', options, known));
  const leafOnly = checkBoolean('leafOnly', options.leafOnly ?? false);
  const downloader = new Downloader(options, { maxBytes: RESPONSE_BYTES, cacheBytes: 16 * MIB });
  const refresher = new Refresher(downloader, {
    maxAge: HOUR,
    freshness,
    maxResponseBytes: downloader.maxBytes,
  });
  const isSoft = isSoftFailure(options.failure);
  const check = new RevocationCheck(refresher, { methods: ['ocsp'], isSoft, leafOnly });
  const issuers = new KnownIssuers();

  function judge(chain: FinishedChain): Judgement {
    // A callback may have waived a bad signature, or accepted the peer without building a chain.
    const hasIssuer = chain.handles.length > 1 && (chain.isProven || descendsFromLast(chain.certs));
    if (hasIssuer) return check.judge(chain);
    return check.judge({ ...chain, handles: chain.handles.slice(0, 1), endsAtAnchor: false });
  }

  const policy: CertVerifyPolicy = (ctx, next = () => ctx.verifyCert()) => {
    if (!next()) return false;
    const judgement = judge(Object.assign(finishedChainOf(ctx), { canWait: ctx.canRetryVerify }));
    if (judgement.verdict === 'refuse') return refuse(ctx, judgement);
    if (judgement.verdict === 'wait') ctx.retryVerify(judgement.until);
    else check.settle(ctx, policy, judgement);
    return judgement.verdict === 'pass';
  };

  async function authorize(ssl: Ssl): Promise<boolean> {
    if (!(ssl instanceof Ssl)) throw invalidType('ssl', 'an Ssl', ssl);
    const cert = ssl.peerCertificate;
    if (cert === null) {
      const detail = 'the peer has no certificate to ask about';
      return ssl.reject(new VerifyError(constants.X509_V_ERR_OCSP_VERIFY_NEEDED, { detail }));
    }
    if (ssl.verifyResult !== constants.X509_V_OK) {
      return ssl.reject(new VerifyError(ssl.verifyResult, { chain: [cert] }));
    }
    const chain = issuers.chainOf(ssl, cert);
    const fields = {
      handles: readChain(chain, 'chain'),
      endsAtAnchor: chain.length > 1,
      isAccepted: true,
      isProven: true,
      crls: [],
      param: native.paramRead(native.paramCreate()),
      store: ssl.context.store,
      ssl,
      canWait: true,
      timeout: Infinity,
      isTrial: false,
      data: new Map(),
    };
    for (;;) {
      const judgement = judge(finishedChain(fields, () => []));
      if (judgement.verdict === 'pass') return true;
      if (judgement.verdict === 'wait') {
        await judgement.until;
        continue;
      }
      const { error, depth, cause } = judgement;
      return ssl.reject(new VerifyError(error, { depth, cause, chain }));
    }
  }

  // Time changes it too, since a bare secureContext resumes a session without judging it.
  const revision = (): string => `${epoch(HOUR)} ${refresher.cache.revision}`;
  const definition = { name: 'fetchOcsp', configuration: [options], judge, revision };
  return Object.assign(
    definePolicy({ ...check.roles, ...definition, slot: 'certVerify' }, policy),
    { authorize },
  );
}
