import type { X509Certificate } from 'node:crypto';
import type { CertDer, Frame, ParamFields, StoreHandle } from '../../binding.js';
import { checkOptions } from '../base/arguments.js';
import { type VerifyErrorCode, verifyErrorCode, verifyErrorString } from '../base/constants.js';
import { messageOf } from '../base/errors.js';
import { native } from '../base/native.js';
import { toCertificate, toHandle } from '../x509/certificate.js';
import { unhandledExtensions } from '../x509/extensions.js';
import { distinguishedName } from '../x509/name.js';
import { lacksHashLinks } from './locations.js';
import { type IssuerSources, issuerSources } from './namesakes.js';
import { checkTimeOf } from './param.js';

const MAX_DETAIL_LENGTH = 1000;
const NO_ISSUER = [
  'UNABLE_TO_GET_ISSUER_CERT',
  'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
  'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
];
const NO_ANCHOR = ['DEPTH_ZERO_SELF_SIGNED_CERT', 'SELF_SIGNED_CERT_IN_CHAIN'];

/** Escapes what a terminal or a log would act on, for text that a stranger may have chosen. */
export function inert(text: string): string {
  const shown = text.length > MAX_DETAIL_LENGTH ? `${text.slice(0, MAX_DETAIL_LENGTH)}...` : text;
  return shown.replace(
    /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u{${character.codePointAt(0)?.toString(16) ?? ''}}`,
  );
}

/** What a {@link VerifyError} says beyond its number. */
export interface VerifyErrorOptions extends ErrorOptions {
  /** The position in `chain` of the certificate at fault. Unset, 0. */
  depth?: number | undefined;
  /** From the leaf up. Unset, empty. */
  chain?: readonly X509Certificate[] | undefined;
  /** The facts, for the message. Unset, the message of `cause`. */
  detail?: string | undefined;
  /** How many certificates of `chain` did not come from the trust store. Unset, unknown. */
  numUntrusted?: number | undefined;
  /** The time that the chain was checked against. Unset, the time of the check. */
  checkTime?: Date | undefined;
  /** The name that the certificate lacks. Unset, the error is no mismatch. */
  wanted?: string | undefined;
  /** A CA directory with files but no hash links. Unset, there is none. */
  unhashedDirectory?: string | undefined;
}

/** A certificate chain was refused. */
export class VerifyError extends Error {
  override readonly name = 'VerifyError';
  /** The error's name as Node has it, such as `CERT_HAS_EXPIRED`. */
  readonly code: VerifyErrorCode;
  /** The `X509_V_ERR_*` number. */
  readonly verifyError: number;
  /** The position in the chain of the certificate at fault; the leaf has 0. */
  readonly depth: number;
  /** The certificate at `depth`. */
  declare readonly certificate: X509Certificate | null;
  /** The chain as far as it was built, from the leaf up. */
  declare readonly chain: readonly X509Certificate[];
  /** The facts that end the message, before escaping. Null if there are none. */
  declare readonly detail: string | null;
  /** How many certificates of `chain`, from the leaf up, are not the store's. Null if unknown. */
  declare readonly numUntrusted: number | null;
  /** The time that the chain was checked against, if the parameters set one. */
  declare readonly checkTime: Date | null;
  /** For a mismatch, the host names, address or email address that was wanted. */
  declare readonly wanted: string | null;
  /** For a missing issuer or anchor, a CA directory of the store with files but no hash links. */
  declare readonly unhashedDirectory: string | null;

  /** Takes an `X509_V_ERR_*` number, and words the message as for a refusal by OpenSSL. */
  constructor(verifyError: number, options: VerifyErrorOptions = {}) {
    const { depth = 0, chain = [] } = checkOptions('options', options);
    const hasCause = 'cause' in options;
    const detail = options.detail ?? (hasCause ? messageOf(options.cause) : undefined);
    const certificate = chain[depth] ?? null;
    const subject = certificate ? ` (${inert(distinguishedName(certificate))})` : '';
    const facts = detail === undefined ? '' : `: ${inert(detail)}`;
    super(
      `${verifyErrorString(verifyError)} at depth ${depth}${subject}${facts}`,
      hasCause ? { cause: options.cause } : undefined,
    );
    this.code = verifyErrorCode(verifyError);
    this.verifyError = verifyError;
    this.depth = depth;
    const { numUntrusted, checkTime, wanted, unhashedDirectory } = options;
    const rest = { certificate, chain, detail, numUntrusted, checkTime, wanted, unhashedDirectory };
    // Not enumerable, or a logged error would fill the screen.
    for (const [key, value] of Object.entries(rest)) {
      Object.defineProperty(this, key, { value: value ?? null });
    }
  }
}

/** What is left of a failed verification once its X509_STORE_CTX is gone. */
export interface Refusal {
  readonly error: number;
  readonly depth: number;
  readonly chain: readonly CertDer[];
  readonly numUntrusted?: number;
  readonly param: ParamFields | null;
  /** Unset for a chain that was built earlier. */
  readonly sources?: IssuerSources;
  readonly reason: ErrorOptions | undefined;
}

export function refusalAt(
  frame: Frame,
  error: number,
  { handle: store, directories }: { handle: StoreHandle; directories: readonly string[] },
  reason: ErrorOptions | undefined,
): Refusal {
  const chain = native.frameChain(frame);
  return {
    error,
    depth: native.frameErrorDepth(frame),
    // A cert verify callback may refuse before any chain is built.
    chain: chain.length > 0 ? chain : [native.frameCert(frame)],
    numUntrusted: native.frameNumUntrusted(frame),
    param: native.paramRead(frame),
    sources: { offered: native.frameUntrustedHandles(frame), store, directories },
    reason,
  };
}

function isoTime(time: string | Date): string {
  const date = new Date(time);
  return Number.isNaN(date.getTime()) ? String(time) : date.toISOString().replace('.000', '');
}

function unhandledFacts(cert: X509Certificate): string | undefined {
  try {
    const oids = unhandledExtensions(cert).join(', ');
    return oids ? `OpenSSL does not handle ${oids}; see acceptExtensions()` : undefined;
  } catch {
    return 'it has an extension whose identifier is too long to print';
  }
}

function wantedName({ error, param }: Refusal): string | undefined {
  const names: Partial<Record<string, string | null>> = {
    HOSTNAME_MISMATCH: param?.hosts.join(' or '),
    IP_ADDRESS_MISMATCH: param?.ip,
    EMAIL_MISMATCH: param?.email,
  };
  return names[verifyErrorCode(error)] ?? undefined;
}

function factsOf(
  cert: X509Certificate,
  { error, param }: Refusal,
  { checkTime, wanted, unhashedDirectory }: VerifyErrorOptions,
): string | undefined {
  const code = verifyErrorCode(error);
  const asOf = checkTime ? `, checked as of ${isoTime(checkTime)}` : '';
  const issuer = (): string => distinguishedName(cert, { field: 'issuer' });
  const hint = unhashedDirectory
    ? `; ${unhashedDirectory} has files but no hash links, so run rehash() or openssl rehash`
    : '';
  if (NO_ISSUER.includes(code)) return `its issuer ${issuer()} was not found${hint}`;
  if (NO_ANCHOR.includes(code)) return `it is not in the trust store${hint}`;
  switch (code) {
    case 'CERT_HAS_EXPIRED':
      return `valid until ${isoTime(cert.validTo)}${asOf}`;
    case 'CERT_NOT_YET_VALID':
      return `valid from ${isoTime(cert.validFrom)}${asOf}`;
    case 'HOSTNAME_MISMATCH':
    case 'IP_ADDRESS_MISMATCH':
    case 'EMAIL_MISMATCH':
      return `wanted ${wanted ?? 'another name'}, and it has ${cert.subjectAltName ?? 'no alternative names'}`;
    case 'CERT_CHAIN_TOO_LONG':
      return param ? `the depth limit is ${param.depth}` : undefined;
    case 'UNHANDLED_CRITICAL_EXTENSION':
      return unhandledFacts(cert);
    case 'CERT_REVOKED':
      return native.certificateHasBlockedKey(toHandle(cert.raw))
        ? 'its private key is public, so Node.js blocks it'
        : `serial number ${cert.serialNumber} is on a CRL`;
    case 'UNABLE_TO_GET_CRL':
    case 'CRL_HAS_EXPIRED':
    case 'CRL_NOT_YET_VALID':
      return `a current CRL from ${issuer()} is needed${asOf}`;
    default:
      return undefined;
  }
}

export function toVerifyError(refusal: Refusal): VerifyError {
  const { error, depth, reason, numUntrusted, param, sources } = refusal;
  const chain = refusal.chain.map(toCertificate);
  const lacksTrust = [...NO_ISSUER, ...NO_ANCHOR].includes(verifyErrorCode(error));
  const facts = {
    numUntrusted,
    checkTime: (param && checkTimeOf(param)) ?? undefined,
    wanted: wantedName(refusal),
    unhashedDirectory: lacksTrust ? sources?.directories.find(lacksHashLinks) : undefined,
  };
  const cert = chain[depth];
  const detail = reason === undefined && cert ? factsOf(cert, refusal, facts) : undefined;
  const failure = new VerifyError(error, { ...reason, ...facts, depth, chain, detail });
  if (lacksTrust && sources) issuerSources.set(failure, sources);
  return failure;
}
