// The contract of the native addon. Only lib/base/native.ts loads it. Certificates and names cross as DER.

declare const handleType: unique symbol;
/** An OpenSSL object that the garbage collector owns. */
interface Handle<Type extends string> {
  readonly [handleType]: Type;
}
export type CertHandle = Handle<'X509'>;
export type CrlHandle = Handle<'X509_CRL'>;
export type ParamHandle = Handle<'X509_VERIFY_PARAM'>;
export type StoreHandle = Handle<'X509_STORE'>;
export type ContextHandle = Handle<'SSL_CTX'>;
export type ConnectionHandle = Handle<'SSL'>;

/** The DER of a certificate, as a Latin-1 string. */
export type CertDer = string;

/** Names the X509_STORE_CTX of a running callback. Using it later throws. */
export type Frame = number;

/** Parameters, or something that has parameters of its own. */
export type ParamOwner = ParamHandle | StoreHandle | ConnectionHandle | Frame;

export interface ParamFields {
  flags: number;
  seconds: number;
  depth: number;
  authLevel: number;
  hostflags: number;
  hosts: string[];
  email: string | null;
  ip: string | null;
  peername: string | null;
}

export interface PemBlock {
  label: string;
  hasHeaders: boolean;
  der: Buffer;
  /** The offset in the text just after the block. */
  end: number;
}

export interface NameAttribute {
  type: string;
  /** UTF-8 text, or a whole ASN.1 string if `isDer`. */
  value: Uint8Array;
  isDer: boolean;
  /** Whether it shares a relative distinguished name with the attribute before it. */
  joinsPrevious: boolean;
}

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
  checkPolicy(frame: Frame): boolean | undefined;
  lookupCerts(frame: Frame, name: Buffer): CertHandle[] | undefined;
  lookupCrls(frame: Frame, name: Buffer): CrlHandle[] | undefined;
  cleanup(frame: Frame): void;
}

export interface VerificationListener extends VerificationHooks {
  /** The `hookBits` of the methods to call. */
  readonly hookMask: number;
}

/** Held weakly by the addon. */
export interface ContextListener {
  /** Node is making an SSL that no connection has claimed. */
  bareConnection(): ConnectionHandle;
  /** A connection that is not ours was refused for using the context. */
  foreignUse(): void;
}

/** Held weakly by the addon, unless it came from `bareConnection`. A throw aborts the connection. */
export interface ConnectionListener {
  /** The client is about to write its hello. */
  clientHello(servername: string | null): void;
  /** The server has read a hello, with this server_name extension. */
  serverHello(extension: string | null): void;
  /** Node took the certificate from another of our contexts, or (null) from its own with CRLs. */
  borrowed(lender: ContextListener | null): void;
  /** Input is piling up that libssl will not read yet. */
  pauseInput(): void;
  beginVerification(): VerificationListener | null;
  /** Not called for a verification that will be retried. */
  endVerification(frame: Frame, result: number, refused: boolean): void;
  clientCertificate(): void;
  status(response: Buffer | null): void;
  /** The client has answered a post-handshake request, and its Finished message is good. */
  authenticated(): void;
  /** A renegotiation has ended. Node may report that only after more data. */
  renegotiated(): void;
}

export interface Binding {
  readonly constants: Readonly<Record<ConstantName, number>>;
  readonly hookBits: Readonly<Record<keyof VerificationHooks, number>>;
  readonly wantBits: Readonly<
    Record<'certVerify' | 'clientCert' | 'status' | 'chainFromStore', number>
  >;
  readonly defaultCertFile: string;
  readonly defaultCertDir: string;

  setErrorFactory(factory: (call: string, reason: string, stack: string[]) => Error): void;
  errorQueueIsEmpty(): boolean;
  verifyErrorString(error: number): string;

  /** Null if OpenSSL refuses the text. */
  readPem(text: Uint8Array): PemBlock[] | null;
  unpackPkcs7(der: Uint8Array): { certs: CertDer[]; crls: Buffer[] };

  certificateParse(der: Uint8Array, withTrust: boolean): CertHandle;
  certificateDer(cert: CertHandle): CertDer;
  certificateSubject(cert: CertHandle): Buffer;
  certificateIssuer(cert: CertHandle): Buffer;
  certificateCaIssuers(cert: CertHandle): string[];
  certificateDistributionPoints(cert: CertHandle): string[];
  certificateMustStaple(cert: CertHandle): boolean;

  crlParse(der: Uint8Array): CrlHandle;
  crlIssuer(crl: CrlHandle): Buffer;
  crlThisUpdate(crl: CrlHandle): number;
  crlNextUpdate(crl: CrlHandle): number | null;
  /** In hexadecimal. */
  crlNumber(crl: CrlHandle): string | null;
  crlHasSerial(crl: CrlHandle, hex: string): boolean;
  crlDigest(crl: CrlHandle): Buffer;

  nameText(name: Uint8Array, format: 'RFC2253' | 'oneline' | 'compat'): string;
  nameHash(name: Uint8Array): number;
  nameEquals(left: Uint8Array, right: Uint8Array): boolean;
  nameBuild(attributes: readonly NameAttribute[]): Buffer;

  /** `maxAge` is -1 for no limit. Both are in seconds. */
  verifyOcsp(
    response: Uint8Array,
    cert: CertHandle,
    issuer: CertHandle,
    skew: number,
    maxAge: number,
  ): {
    status: 'good' | 'revoked' | 'unknown';
    thisUpdate: number;
    nextUpdate: number | null;
    revokedAt: number | null;
  };

  paramCreate(): ParamHandle;
  paramMerge(to: ParamOwner, from: ParamOwner): void;
  paramSetFlags(param: ParamOwner, flags: number): void;
  paramClearFlags(param: ParamOwner, flags: number): void;
  paramSetPurpose(param: ParamOwner, purpose: number): void;
  paramSetTrust(param: ParamOwner, trust: number): void;
  paramSetTime(param: ParamOwner, seconds: number): void;
  paramSetDepth(param: ParamOwner, depth: number): void;
  paramSetAuthLevel(param: ParamOwner, level: number): void;
  paramSetHostflags(param: ParamOwner, flags: number): void;
  paramAddPolicy(param: ParamOwner, oid: string): void;
  paramSetPolicies(param: ParamOwner, oids: readonly string[]): void;
  paramSetHost(param: ParamOwner, name: string): void;
  paramAddHost(param: ParamOwner, name: string): void;
  paramSetEmail(param: ParamOwner, address: string): void;
  paramSetIp(param: ParamOwner, address: string | Uint8Array): void;
  paramRead(param: ParamOwner): ParamFields;
  /** Whether a host name or an IP address is set. */
  paramNamesPeer(param: ParamOwner): boolean;

  storeCreate(): StoreHandle;
  storeAdd(store: StoreHandle, certs: readonly CertHandle[], crls: readonly CrlHandle[]): void;
  storeLoadPath(store: StoreHandle, directory: string): void;
  storeLoadStore(store: StoreHandle, uri: string): void;
  verify(
    store: StoreHandle,
    request: VerifyRequest,
    listener: VerificationListener | null,
  ): VerifyOutcome;
  verifyAsync(store: StoreHandle, request: VerifyRequest): Promise<VerifyOutcome>;

  frameError(frame: Frame): number;
  frameErrorDepth(frame: Frame): number;
  frameCert(frame: Frame): CertDer;
  frameCurrentCert(frame: Frame): CertDer | null;
  frameCurrentIssuer(frame: Frame): CertDer | null;
  frameCurrentCrl(frame: Frame): CrlHandle | null;
  frameChain(frame: Frame): CertDer[];
  frameUntrusted(frame: Frame): CertDer[];
  frameIsCrlPath(frame: Frame): boolean;
  framePolicyTree(frame: Frame): PolicyTreeFields | null;
  frameSetError(frame: Frame, error: number): void;
  frameSetErrorDepth(frame: Frame, depth: number): void;
  /** Makes the verification fail with `error`, whatever any callback answers. */
  frameFail(frame: Frame, error: number): void;
  /** Runs OpenSSL's own function for the step; the type of the result depends on the step. */
  frameCallBuiltin(frame: Frame): unknown;
  frameAddUntrusted(frame: Frame, certs: readonly CertHandle[]): void;
  frameAddCrls(frame: Frame, crls: readonly CrlHandle[]): void;

  contextCaptureBegin(): void;
  /** Adopts the one SSL_CTX made since `contextCaptureBegin`. Null gives up the capture. */
  contextCaptureEnd(listener: ContextListener): ContextHandle;
  contextCaptureEnd(listener: null): null;
  contextSetStore(context: ContextHandle, store: StoreHandle): void;
  /** Says that the next SSL is probably made from `context`. That is checked before it counts. */
  contextExpect(context: ContextHandle | null): void;
  contextHasIdentity(context: ContextHandle): boolean;

  /** Whether libssl is on this thread's stack, waiting for a callback of one of our connections. */
  isInsideLibssl(): boolean;
  connectionCreate(listener: ConnectionListener): ConnectionHandle;
  connectionInherit(
    connection: ConnectionHandle,
    param: ParamOwner,
    clientCas: readonly CertHandle[],
  ): void;
  /** Copies the host names and the address in the store's parameters. */
  connectionKeepPeerNames(connection: ConnectionHandle, store: StoreHandle): void;
  /** `securityLevel` is -1 to leave it; `wants` is made of `wantBits`. */
  connectionConfigure(
    connection: ConnectionHandle,
    storeFrom: ContextHandle,
    mode: number,
    securityLevel: number,
    wants: number,
  ): void;
  /** The next SSL that this thread makes from `context`, or from none of ours, is the connection's. */
  connectionClaim(connection: ConnectionHandle, context: ContextHandle | null): void;
  /** Returns whether the connection has an SSL. */
  connectionEndClaim(connection: ConnectionHandle): boolean;
  connectionIsRenegotiating(connection: ConnectionHandle): boolean;
  connectionAbort(connection: ConnectionHandle): void;
  connectionSuspend(connection: ConnectionHandle): void;
  connectionResume(connection: ConnectionHandle): void;
  connectionHoldInput(connection: ConnectionHandle, hold: boolean): void;
  connectionRequestCertificate(connection: ConnectionHandle): void;
  connectionEnablePostHandshakeAuth(connection: ConnectionHandle): void;
  /** Lets only a session that was stamped with `id` resume. */
  connectionResumeOnly(connection: ConnectionHandle, id: Uint8Array): void;
  connectionStampSession(connection: ConnectionHandle, id: Uint8Array): void;
  connectionUseIdentity(connection: ConnectionHandle, from: ContextHandle | null): void;
  connectionAddChain(connection: ConnectionHandle, certs: readonly CertHandle[]): void;
  connectionNarrowVersions(connection: ConnectionHandle, from: ContextHandle): void;
  connectionUseOptions(connection: ConnectionHandle, from: ContextHandle): void;
  connectionUseCiphers(connection: ConnectionHandle, from: ContextHandle): void;
  connectionSetSigalgs(connection: ConnectionHandle, list: string): void;
  connectionSetGroups(connection: ConnectionHandle, list: string): void;
  connectionIsOpen(connection: ConnectionHandle): boolean;
  /** False unless `finished` is the last Finished message that its SSL sent. */
  connectionIsEstablished(connection: ConnectionHandle, finished: Uint8Array): boolean;
  /** The security level and signature algorithms in force. */
  connectionStrength(connection: ConnectionHandle): string;
  connectionMode(connection: ConnectionHandle): number;
  connectionVerifyResult(connection: ConnectionHandle): number;
  connectionHasPeer(connection: ConnectionHandle): boolean;
  connectionPeer(connection: ConnectionHandle): CertDer | null;
  connectionChain(connection: ConnectionHandle): CertDer[];
  connectionServername(connection: ConnectionHandle): string | null;
  connectionClientCaNames(connection: ConnectionHandle): Buffer[];
}

export type ConstantName =
  | 'SSL_VERIFY_NONE'
  | 'SSL_VERIFY_PEER'
  | 'SSL_VERIFY_FAIL_IF_NO_PEER_CERT'
  | 'SSL_VERIFY_CLIENT_ONCE'
  | 'SSL_VERIFY_POST_HANDSHAKE'
  | 'X509_TRUST_DEFAULT'
  | 'X509_TRUST_COMPAT'
  | 'X509_TRUST_SSL_CLIENT'
  | 'X509_TRUST_SSL_SERVER'
  | 'X509_TRUST_EMAIL'
  | 'X509_TRUST_OBJECT_SIGN'
  | 'X509_TRUST_OCSP_SIGN'
  | 'X509_TRUST_OCSP_REQUEST'
  | 'X509_TRUST_TSA'
  | 'X509_TRUST_MIN'
  | 'X509_TRUST_MAX'
  | 'X509_TRUST_DYNAMIC'
  | 'X509_TRUST_DYNAMIC_NAME'
  | 'X509_TRUST_NO_SS_COMPAT'
  | 'X509_TRUST_DO_SS_COMPAT'
  | 'X509_TRUST_OK_ANY_EKU'
  | 'X509_TRUST_TRUSTED'
  | 'X509_TRUST_REJECTED'
  | 'X509_TRUST_UNTRUSTED'
  | 'X509_V_OK'
  | 'X509_V_ERR_UNSPECIFIED'
  | 'X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT'
  | 'X509_V_ERR_UNABLE_TO_GET_CRL'
  | 'X509_V_ERR_UNABLE_TO_DECRYPT_CERT_SIGNATURE'
  | 'X509_V_ERR_UNABLE_TO_DECRYPT_CRL_SIGNATURE'
  | 'X509_V_ERR_UNABLE_TO_DECODE_ISSUER_PUBLIC_KEY'
  | 'X509_V_ERR_CERT_SIGNATURE_FAILURE'
  | 'X509_V_ERR_CRL_SIGNATURE_FAILURE'
  | 'X509_V_ERR_CERT_NOT_YET_VALID'
  | 'X509_V_ERR_CERT_HAS_EXPIRED'
  | 'X509_V_ERR_CRL_NOT_YET_VALID'
  | 'X509_V_ERR_CRL_HAS_EXPIRED'
  | 'X509_V_ERR_ERROR_IN_CERT_NOT_BEFORE_FIELD'
  | 'X509_V_ERR_ERROR_IN_CERT_NOT_AFTER_FIELD'
  | 'X509_V_ERR_ERROR_IN_CRL_LAST_UPDATE_FIELD'
  | 'X509_V_ERR_ERROR_IN_CRL_NEXT_UPDATE_FIELD'
  | 'X509_V_ERR_OUT_OF_MEM'
  | 'X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT'
  | 'X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN'
  | 'X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY'
  | 'X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE'
  | 'X509_V_ERR_CERT_CHAIN_TOO_LONG'
  | 'X509_V_ERR_CERT_REVOKED'
  | 'X509_V_ERR_NO_ISSUER_PUBLIC_KEY'
  | 'X509_V_ERR_PATH_LENGTH_EXCEEDED'
  | 'X509_V_ERR_INVALID_PURPOSE'
  | 'X509_V_ERR_CERT_UNTRUSTED'
  | 'X509_V_ERR_CERT_REJECTED'
  | 'X509_V_ERR_SUBJECT_ISSUER_MISMATCH'
  | 'X509_V_ERR_AKID_SKID_MISMATCH'
  | 'X509_V_ERR_AKID_ISSUER_SERIAL_MISMATCH'
  | 'X509_V_ERR_KEYUSAGE_NO_CERTSIGN'
  | 'X509_V_ERR_UNABLE_TO_GET_CRL_ISSUER'
  | 'X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION'
  | 'X509_V_ERR_KEYUSAGE_NO_CRL_SIGN'
  | 'X509_V_ERR_UNHANDLED_CRITICAL_CRL_EXTENSION'
  | 'X509_V_ERR_INVALID_NON_CA'
  | 'X509_V_ERR_PROXY_PATH_LENGTH_EXCEEDED'
  | 'X509_V_ERR_KEYUSAGE_NO_DIGITAL_SIGNATURE'
  | 'X509_V_ERR_PROXY_CERTIFICATES_NOT_ALLOWED'
  | 'X509_V_ERR_INVALID_EXTENSION'
  | 'X509_V_ERR_INVALID_POLICY_EXTENSION'
  | 'X509_V_ERR_NO_EXPLICIT_POLICY'
  | 'X509_V_ERR_DIFFERENT_CRL_SCOPE'
  | 'X509_V_ERR_UNSUPPORTED_EXTENSION_FEATURE'
  | 'X509_V_ERR_UNNESTED_RESOURCE'
  | 'X509_V_ERR_PERMITTED_VIOLATION'
  | 'X509_V_ERR_EXCLUDED_VIOLATION'
  | 'X509_V_ERR_SUBTREE_MINMAX'
  | 'X509_V_ERR_APPLICATION_VERIFICATION'
  | 'X509_V_ERR_UNSUPPORTED_CONSTRAINT_TYPE'
  | 'X509_V_ERR_UNSUPPORTED_CONSTRAINT_SYNTAX'
  | 'X509_V_ERR_UNSUPPORTED_NAME_SYNTAX'
  | 'X509_V_ERR_CRL_PATH_VALIDATION_ERROR'
  | 'X509_V_ERR_PATH_LOOP'
  | 'X509_V_ERR_SUITE_B_INVALID_VERSION'
  | 'X509_V_ERR_SUITE_B_INVALID_ALGORITHM'
  | 'X509_V_ERR_SUITE_B_INVALID_CURVE'
  | 'X509_V_ERR_SUITE_B_INVALID_SIGNATURE_ALGORITHM'
  | 'X509_V_ERR_SUITE_B_LOS_NOT_ALLOWED'
  | 'X509_V_ERR_SUITE_B_CANNOT_SIGN_P_384_WITH_P_256'
  | 'X509_V_ERR_HOSTNAME_MISMATCH'
  | 'X509_V_ERR_EMAIL_MISMATCH'
  | 'X509_V_ERR_IP_ADDRESS_MISMATCH'
  | 'X509_V_ERR_DANE_NO_MATCH'
  | 'X509_V_ERR_EE_KEY_TOO_SMALL'
  | 'X509_V_ERR_CA_KEY_TOO_SMALL'
  | 'X509_V_ERR_CA_MD_TOO_WEAK'
  | 'X509_V_ERR_INVALID_CALL'
  | 'X509_V_ERR_STORE_LOOKUP'
  | 'X509_V_ERR_NO_VALID_SCTS'
  | 'X509_V_ERR_PROXY_SUBJECT_NAME_VIOLATION'
  | 'X509_V_ERR_OCSP_VERIFY_NEEDED'
  | 'X509_V_ERR_OCSP_VERIFY_FAILED'
  | 'X509_V_ERR_OCSP_CERT_UNKNOWN'
  | 'X509_V_ERR_UNSUPPORTED_SIGNATURE_ALGORITHM'
  | 'X509_V_ERR_SIGNATURE_ALGORITHM_MISMATCH'
  | 'X509_V_ERR_SIGNATURE_ALGORITHM_INCONSISTENCY'
  | 'X509_V_ERR_INVALID_CA'
  | 'X509_V_ERR_PATHLEN_INVALID_FOR_NON_CA'
  | 'X509_V_ERR_PATHLEN_WITHOUT_KU_KEY_CERT_SIGN'
  | 'X509_V_ERR_KU_KEY_CERT_SIGN_INVALID_FOR_NON_CA'
  | 'X509_V_ERR_ISSUER_NAME_EMPTY'
  | 'X509_V_ERR_SUBJECT_NAME_EMPTY'
  | 'X509_V_ERR_MISSING_AUTHORITY_KEY_IDENTIFIER'
  | 'X509_V_ERR_MISSING_SUBJECT_KEY_IDENTIFIER'
  | 'X509_V_ERR_EMPTY_SUBJECT_ALT_NAME'
  | 'X509_V_ERR_EMPTY_SUBJECT_SAN_NOT_CRITICAL'
  | 'X509_V_ERR_CA_BCONS_NOT_CRITICAL'
  | 'X509_V_ERR_AUTHORITY_KEY_IDENTIFIER_CRITICAL'
  | 'X509_V_ERR_SUBJECT_KEY_IDENTIFIER_CRITICAL'
  | 'X509_V_ERR_CA_CERT_MISSING_KEY_USAGE'
  | 'X509_V_ERR_EXTENSIONS_REQUIRE_VERSION_3'
  | 'X509_V_ERR_EC_KEY_EXPLICIT_PARAMS'
  | 'X509_V_FLAG_CB_ISSUER_CHECK'
  | 'X509_V_FLAG_USE_CHECK_TIME'
  | 'X509_V_FLAG_CRL_CHECK'
  | 'X509_V_FLAG_CRL_CHECK_ALL'
  | 'X509_V_FLAG_IGNORE_CRITICAL'
  | 'X509_V_FLAG_X509_STRICT'
  | 'X509_V_FLAG_ALLOW_PROXY_CERTS'
  | 'X509_V_FLAG_POLICY_CHECK'
  | 'X509_V_FLAG_EXPLICIT_POLICY'
  | 'X509_V_FLAG_INHIBIT_ANY'
  | 'X509_V_FLAG_INHIBIT_MAP'
  | 'X509_V_FLAG_NOTIFY_POLICY'
  | 'X509_V_FLAG_EXTENDED_CRL_SUPPORT'
  | 'X509_V_FLAG_USE_DELTAS'
  | 'X509_V_FLAG_CHECK_SS_SIGNATURE'
  | 'X509_V_FLAG_TRUSTED_FIRST'
  | 'X509_V_FLAG_SUITEB_128_LOS_ONLY'
  | 'X509_V_FLAG_SUITEB_192_LOS'
  | 'X509_V_FLAG_SUITEB_128_LOS'
  | 'X509_V_FLAG_PARTIAL_CHAIN'
  | 'X509_V_FLAG_NO_ALT_CHAINS'
  | 'X509_V_FLAG_NO_CHECK_TIME'
  | 'X509_V_FLAG_POLICY_MASK'
  | 'X509_PURPOSE_DYNAMIC'
  | 'X509_PURPOSE_DYNAMIC_NAME'
  | 'X509_PURPOSE_SSL_CLIENT'
  | 'X509_PURPOSE_SSL_SERVER'
  | 'X509_PURPOSE_NS_SSL_SERVER'
  | 'X509_PURPOSE_SMIME_SIGN'
  | 'X509_PURPOSE_SMIME_ENCRYPT'
  | 'X509_PURPOSE_CRL_SIGN'
  | 'X509_PURPOSE_ANY'
  | 'X509_PURPOSE_OCSP_HELPER'
  | 'X509_PURPOSE_TIMESTAMP_SIGN'
  | 'X509_PURPOSE_MIN'
  | 'X509_PURPOSE_MAX'
  | 'X509_CHECK_FLAG_ALWAYS_CHECK_SUBJECT'
  | 'X509_CHECK_FLAG_NO_WILDCARDS'
  | 'X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS'
  | 'X509_CHECK_FLAG_MULTI_LABEL_WILDCARDS'
  | 'X509_CHECK_FLAG_SINGLE_LABEL_SUBDOMAINS'
  | 'X509_CHECK_FLAG_NEVER_CHECK_SUBJECT';
