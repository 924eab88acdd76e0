import type { CertHandle, Frame } from './handles.js';
import type { VerificationHooks } from './verify.js';

export type TrialOutcome = readonly [
  ok: boolean,
  error: number,
  depth: number,
  chain: CertHandle[],
];

/**
 * A path runs from the leaf up. OpenSSL may take as the issuer of a certificate in it only the next
 * one, if it would accept that anyway; beyond the path, or with an empty one, the choice is its own.
 */
export interface PathSearchBinding {
  /** False only if each name leads to one certificate, up to a root in the store. */
  frameMayHaveSeveralPaths(frame: Frame): boolean;
  /** From the store, `directories` and the `getIssuer` hook, or from what `frameSetTrusted` gave. */
  frameTrustedIssuers(frame: Frame, cert: CertHandle, directories: readonly string[]): CertHandle[];
  /** The indices of the candidates that may have issued `cert`. */
  frameIssuersAmong(frame: Frame, cert: CertHandle, candidates: readonly CertHandle[]): number[];
  frameUntrustedHandles(frame: Frame): CertHandle[];
  /**
   * Verifies along `path` in a copy of the frame's context. Null if that met no error at all, and
   * then the frame is held to the chain that was built.
   */
  frameTryPath(
    frame: Frame,
    path: readonly CertHandle[],
    listener: VerificationHooks | null,
    hookMask: number,
  ): TrialOutcome | null;
  /** Holds the frame's own verification to `path`. */
  frameFollowPath(frame: Frame, path: readonly CertHandle[]): void;
  /** Equal for certificates that have the same public key. */
  certificateKeyDigest(cert: CertHandle): string;
}
