// What the evidence says about one certificate. Nothing in this folder has a clock or a socket.
import type { CrlRecord } from './crl-record.js';
import type { Path } from './certificate.js';

/** The terms of a verification, as far as they bear on evidence. */
export interface Terms {
  /** In milliseconds since 1970. */
  readonly time: number;
  /** Whether `time` was chosen, and is not the present. */
  readonly isFixed: boolean;
  /** `X509_V_FLAG_*`. */
  readonly flags: number;
  readonly authLevel: number;
}

export type Method = 'crl' | 'ocsp';

export type Kind = 'complete' | 'delta' | 'ocsp';

/** Addresses that bear on a status. Any one of them may be enough. */
export interface Need {
  readonly kind: Kind;
  readonly uris: readonly string[];
  /** Of the certificate that they speak for, which may be a CRL's signer. */
  readonly path: Path;
  /** Whether the user gave them, so that they may be about other CAs. */
  readonly isConfigured?: boolean;
  /** Whether a download could improve on what is at hand. */
  readonly isLacking: boolean;
}

export interface Revocation {
  readonly crl?: CrlRecord;
  readonly cause?: Error;
  /** False if only an outage may be keeping it in force, as when a delta had lifted the hold. */
  readonly isFirm: boolean;
}

/** Why the evidence does not vouch for the certificate. */
export interface Gap {
  /** An `X509_V_ERR_*` number. */
  readonly error: number;
  /** Whether there is merely no current answer, which soft failure forgives. */
  readonly isAbsence: boolean;
  readonly crl?: CrlRecord | undefined;
  /** The CRL at fault lists the certificate, which counts if a callback waives the fault. */
  readonly hidesRevocation?: boolean;
}

/** Good, if it has neither a revocation nor a gap. */
export interface Status {
  readonly revocation?: Revocation | undefined;
  readonly gap?: Gap | undefined;
  /** When the evidence for a good status runs out. */
  readonly until: number;
  readonly needs: readonly Need[];
  /** The CRLs that a good status rests on. */
  readonly crls?: readonly CrlRecord[];
  /** Set if the same downloads are sure to give the same status until then. */
  readonly steadyUntil?: number | undefined;
}
