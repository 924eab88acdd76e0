import type { CertDer, CertHandle, CrlHandle, Frame, ParamOwner, StoreHandle } from './handles.js';
import type { ParamFields } from './param.js';

export interface PolicyTreeFields {
  explicitPolicy: boolean;
  authorityPolicies: string[];
  userPolicies: string[];
  levels: string[][];
}

export type VerifyRequest = readonly [
  leaf: Uint8Array,
  leafHasTrust: boolean,
  untrusted: readonly CertHandle[],
  crls: readonly CrlHandle[],
  param: ParamOwner | null,
  /** 0 if `param` sets none. */
  purpose: number,
];

export type VerifyOutcome = readonly [
  ok: boolean,
  error: number,
  depth: number,
  chain: CertDer[],
  peername: string | null,
  /** Only if the verification failed. */
  param: ParamFields | null,
  numUntrusted: number,
];

/** The steps of a verification. A throw, or an answer of another type, makes it fail. */
export interface VerificationHooks {
  verify(frame: Frame, ok: number): boolean | undefined;
  certVerify(frame: Frame): boolean | undefined;
  getIssuer(frame: Frame, cert: CertDer): CertHandle[] | undefined;
  checkIssued(frame: Frame, certAndIssuer: [CertDer, CertDer]): boolean | undefined;
  checkRevocation(frame: Frame): boolean | undefined;
  checkCrl(frame: Frame, crl: CrlHandle): boolean | undefined;
  certCrl(frame: Frame, crlAndCert: [CrlHandle, CertDer]): boolean | undefined;
  /** The store's `verify` hook. */
  verifyChain(frame: Frame): boolean | undefined;
  checkPolicy(frame: Frame): boolean | undefined;
  lookupCerts(frame: Frame, name: Buffer): CertHandle[] | undefined;
  lookupCrls(frame: Frame, name: Buffer): CrlHandle[] | undefined;
  cleanup(frame: Frame): void;
}

export interface VerificationListener extends VerificationHooks {
  /** The `hookBits` of the methods to call. */
  readonly hookMask: number;
}

export interface VerifyBinding {
  readonly hookBits: Readonly<Record<keyof VerificationHooks, number>>;

  verify(
    store: StoreHandle,
    request: VerifyRequest,
    listener: VerificationHooks,
    hookMask: number,
  ): VerifyOutcome;
  verifyAsync(store: StoreHandle, request: VerifyRequest): Promise<VerifyOutcome>;

  /** Whether its key is one of the CA keys that every verification refuses. */
  certificateHasBlockedKey(cert: CertHandle): boolean;

  frameError(frame: Frame): number;
  /** The error that the previous call of the verify callback left. None for a CRL's signer. */
  frameStandingError(frame: Frame): number;
  frameErrorDepth(frame: Frame): number;
  frameNumUntrusted(frame: Frame): number;
  frameCert(frame: Frame): CertDer;
  frameCurrentCert(frame: Frame): CertDer | null;
  frameCurrentIssuer(frame: Frame): CertDer | null;
  frameCurrentCrl(frame: Frame): CrlHandle | null;
  frameChain(frame: Frame): CertDer[];
  /** The chain, or else the certificate being verified. */
  frameChainHandles(frame: Frame): CertHandle[];
  frameChainLength(frame: Frame): number;
  /** The CRLs that OpenSSL has chosen. */
  frameUsedCrls(frame: Frame): CrlHandle[];
  /**
   * When the first certificate of the chain or the first of those CRLs expires, in seconds since
   * 1970. One that had expired before the verification does not count, nor does any at a fixed time.
   */
  frameExpiry(frame: Frame): number;
  frameUntrusted(frame: Frame): CertDer[];
  frameIsCrlPath(frame: Frame): boolean;
  framePolicyTree(frame: Frame): PolicyTreeFields | null;
  frameSetError(frame: Frame, error: number): void;
  frameSetErrorDepth(frame: Frame, depth: number): void;
  /** Makes the verification fail with `error`, whatever any callback answers. */
  frameFail(frame: Frame, error: number): void;
  /** Lets the rest pass without a callback, for a verification whose outcome will be dropped. */
  frameSuspend(frame: Frame): void;
  /** Leaves `verify` uncalled for what passes, in this verification and its trials. */
  frameSkipPasses(frame: Frame): void;
  /** Runs OpenSSL's own function for the step; the type of the result depends on the step. */
  frameCallBuiltin(frame: Frame): unknown;
  /** Whether it is the innermost frame, and has neither a chain nor called OpenSSL's function. */
  frameIsBeforeVerifying(frame: Frame): boolean;
  frameAddUntrusted(frame: Frame, certs: readonly CertHandle[]): void;
  frameSetUntrusted(frame: Frame, certs: readonly CertHandle[]): void;
  frameSetTrusted(frame: Frame, certs: readonly CertHandle[]): void;
  frameSetVerifiedChain(frame: Frame, chain: readonly CertHandle[]): void;
  frameAddCrls(frame: Frame, crls: readonly CrlHandle[]): void;
}
