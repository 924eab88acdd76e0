// What a policy that judges is shown, and what it can answer.
import type { X509Certificate } from 'node:crypto';
import type { CertHandle, CrlHandle, ParamFields } from '../../binding.js';
import type { Forward } from '../base/forward.js';

/**
 * A chain that OpenSSL has finished with. It needs no store context, so the same judge serves in a
 * handshake, at admission, after a resumption and on a connection that has been open for days.
 */
export interface FinishedChain {
  /** From the peer up, and never empty. These are parsed already. */
  readonly handles: readonly CertHandle[];
  /** The same as Node's objects. The first read parses each again, which is slow. */
  readonly certs: readonly X509Certificate[];
  /**
   * Whether the last certificate is a trust anchor. It is not under a bare DANE key or DANE-EE, nor
   * where a missing anchor was waived.
   */
  readonly endsAtAnchor: boolean;
  /**
   * False where the chain was refused and `SSL_VERIFY_NONE` lets the handshake go on. Even if true,
   * a callback may have waived a bad signature.
   */
  readonly isAccepted: boolean;
  /** Whether OpenSSL has checked every link, with no error waived and no hook in its place. */
  readonly isProven: boolean;
  /** What the peer sent or the caller offered, as far as it is known. Read it before you return. */
  readonly untrusted: readonly CertHandle[];
  /** The CRLs that OpenSSL's own check has just used. Empty when a chain is judged again. */
  readonly crls: readonly CrlHandle[];
  /** Those of the `crls` option and of `addCrls`, used or not. */
  readonly givenCrls?: readonly CrlHandle[];
  /** The parameters that it was verified under: the names wanted, the flags, and any fixed time. */
  readonly param: ParamFields;
  readonly store: Forward['X509Store'];
  /** Null outside a connection. */
  readonly ssl: Forward['Ssl'] | null;
  /** Whether a {@link Wait} is heeded. If not, it refuses the peer with `ERR_CANNOT_SUSPEND`. */
  readonly canWait: boolean;
  /** The milliseconds after which a handshake that still waits is given up. */
  readonly timeout: number;
  /** A path search is only trying this chain: start nothing and report nothing. */
  readonly isTrial: boolean;
  /** Lasts through the waits of one verification. A policy keeps its state under a key of its own. */
  readonly data: Map<unknown, unknown>;
}

export interface Pass {
  readonly verdict: 'pass';
  /** When the evidence runs out, in milliseconds since 1970. The session ends then. */
  readonly until?: number | undefined;
  /** Keeps the evidence fresh for an open connection, until the function that it gives is called. */
  readonly keepFresh?: (() => () => void) | undefined;
  /** What `reportOnly` has held back. */
  readonly reported?: Objection | undefined;
}

export interface Objection {
  readonly verdict: 'refuse';
  /** An `X509_V_ERR_*` number. */
  readonly error: number;
  readonly depth: number;
  readonly cause?: unknown;
  /** Evidence is missing, as in an outage. That refuses a new peer, but closes no connection. */
  readonly isInconclusive?: boolean;
  /** As in {@link Pass}, for a connection that stays open though nothing is known. */
  readonly keepFresh?: (() => () => void) | undefined;
}

/** The chain is judged again once `until` fulfils. If it rejects, the peer is refused. */
export interface Wait {
  readonly verdict: 'wait';
  readonly until: PromiseLike<unknown>;
}

export type Judgement = Pass | Objection | Wait;

export const PASS: Pass = { verdict: 'pass' };

export function objection(error: number, depth: number, cause?: unknown): Objection {
  return { verdict: 'refuse', error, depth, cause };
}

/** As the fields of a refusal. */
export function refusalOf({ error, depth, cause }: Objection): {
  error: number;
  depth: number;
  reason: ErrorOptions | undefined;
} {
  return { error, depth, reason: cause === undefined ? undefined : { cause } };
}
