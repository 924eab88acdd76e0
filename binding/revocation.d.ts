import type { CertHandle, CrlHandle, Frame, StoreHandle } from './handles.js';

export interface CertificateKind {
  isCa: boolean;
  isProxy: boolean;
  /** By its names and key identifiers. The signature is not checked. */
  isSelfSigned: boolean;
  /** Whether it has a key usage, and that includes `cRLSign`. */
  isForCrls: boolean;
}

export interface RevocationBinding {
  /**
   * What OpenSSL says of `crl` for `cert`, if `signer` has signed it and its dates are in order:
   * an `X509_V_ERR_*`, and whether it covers every reason. Its entries make no difference.
   */
  crlRuling(
    crl: CrlHandle,
    cert: CertHandle,
    signer: readonly [CertHandle],
    flags: number,
  ): [error: number, isComplete: boolean];
  crlsAreComplete(
    crls: readonly CrlHandle[],
    cert: CertHandle,
    signers: readonly CertHandle[],
  ): boolean;
  /** From `signer` up to `top`, or null if it does not verify. */
  crlSignerChain(
    signer: CertHandle,
    untrusted: readonly CertHandle[],
    top: CertHandle,
    flags: number,
    seconds: number,
    authLevel: number,
  ): CertHandle[] | null;
  /** Without those that are out of scope, unless all are. No hook runs. */
  storeCrlsFor(store: StoreHandle, cert: CertHandle, issuer: CertHandle): CrlHandle[];
  /** From now on OpenSSL's own check asks for no CRL about a root, whatever its version. */
  storeExcuseRoots(store: StoreHandle): void;

  /** What the store's hooks and the sources of `addCrls` give for the certificate at `depth`. */
  frameLookUpCrls(frame: Frame, depth: number): CrlHandle[];
  /** Those of the `crls` option and of `addCrls`. */
  frameGivenCrls(frame: Frame): CrlHandle[];
  /** Tells the verify callback of an error, as OpenSSL would. Gives its answer. */
  frameRaise(frame: Frame, error: number, depth: number, crl: readonly CrlHandle[]): boolean;

  /** SHA-256 of the SubjectPublicKeyInfo, in Latin-1. */
  certificateKeyDigest(cert: CertHandle): string;
  certificateKind(cert: CertHandle): CertificateKind;
}
