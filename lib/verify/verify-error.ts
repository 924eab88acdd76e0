import type { X509Certificate } from 'node:crypto';
import type { CertDer, ParamFields } from '../../binding.js';
import { checkOptions } from '../base/arguments.js';
import { verifyErrorCode, verifyErrorString } from '../base/constants.js';
import { messageOf } from '../base/errors.js';
import { toCertificate } from '../x509/certificate.js';
import { unhandledExtensions } from '../x509/extensions.js';
import { distinguishedName } from '../x509/name.js';
import { lacksHashLinks } from './locations.js';
import { checkTimeOf } from './param.js';

const MAX_DETAIL_LENGTH = 1000;

/** Escapes what a terminal or a log would act on, for text that a stranger may have chosen. */
export function inert(text: string): string {
  const shown = text.length > MAX_DETAIL_LENGTH ? `${text.slice(0, MAX_DETAIL_LENGTH)}...` : text;
  return shown.replace(
    /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u{${character.codePointAt(0)?.toString(16) ?? ''}}`,
  );
}

export interface VerifyErrorOptions extends ErrorOptions {
  /** Unset, 0. */
  depth?: number;
  chain?: readonly X509Certificate[];
  /** The facts, for the message. Unset, the message of `cause`. */
  detail?: string;
}

/** A certificate chain was refused. */
export class VerifyError extends Error {
  override readonly name = 'VerifyError';
  /** The error's name as Node has it, such as `CERT_HAS_EXPIRED`. */
  readonly code: string;
  /** The `X509_V_ERR_*` number. */
  readonly verifyError: number;
  readonly depth: number;
  /** The certificate at `depth`. */
  declare readonly certificate: X509Certificate | null;
  /** The chain as far as it was built, from the leaf up. */
  declare readonly chain: readonly X509Certificate[];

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
    // Not enumerable, or a logged error would fill the screen.
    Object.defineProperties(this, { certificate: { value: certificate }, chain: { value: chain } });
  }
}

/** What is left of a failed verification once its X509_STORE_CTX is gone. */
export interface Refusal {
  readonly error: number;
  readonly depth: number;
  readonly chain: readonly CertDer[];
  readonly param: ParamFields | null;
  readonly directories: readonly string[];
  readonly reason: ErrorOptions | undefined;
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

function factsOf(
  cert: X509Certificate,
  { error, param, directories }: Refusal,
): string | undefined {
  const time = param && checkTimeOf(param);
  const asOf = time ? `, checked as of ${isoTime(time)}` : '';
  const issuer = (): string => distinguishedName(cert, { field: 'issuer' });
  const mismatch = (wanted: string | null | undefined): string =>
    `wanted ${wanted ?? 'another name'}, and it has ${cert.subjectAltName ?? 'no alternative names'}`;
  const withHint = (facts: string): string => {
    const unhashed = directories.find(lacksHashLinks);
    if (unhashed === undefined) return facts;
    return `${facts}; ${unhashed} has files but no hash links, so run rehash() or openssl rehash`;
  };
  switch (verifyErrorCode(error)) {
    case 'CERT_HAS_EXPIRED':
      return `valid until ${isoTime(cert.validTo)}${asOf}`;
    case 'CERT_NOT_YET_VALID':
      return `valid from ${isoTime(cert.validFrom)}${asOf}`;
    case 'HOSTNAME_MISMATCH':
      return mismatch(param?.hosts.join(' or '));
    case 'IP_ADDRESS_MISMATCH':
      return mismatch(param?.ip);
    case 'EMAIL_MISMATCH':
      return mismatch(param?.email);
    case 'UNABLE_TO_GET_ISSUER_CERT':
    case 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY':
    case 'UNABLE_TO_VERIFY_LEAF_SIGNATURE':
      return withHint(`its issuer ${issuer()} was not found`);
    case 'DEPTH_ZERO_SELF_SIGNED_CERT':
    case 'SELF_SIGNED_CERT_IN_CHAIN':
      return withHint('it is not in the trust store');
    case 'CERT_CHAIN_TOO_LONG':
      return param ? `the depth limit is ${param.depth}` : undefined;
    case 'UNHANDLED_CRITICAL_EXTENSION':
      return unhandledFacts(cert);
    case 'CERT_REVOKED':
      return `serial number ${cert.serialNumber} is on a CRL`;
    case 'UNABLE_TO_GET_CRL':
    case 'CRL_HAS_EXPIRED':
    case 'CRL_NOT_YET_VALID':
      return `a current CRL from ${issuer()} is needed${asOf}`;
    default:
      return undefined;
  }
}

export function toVerifyError(refusal: Refusal): VerifyError {
  const { error, depth, reason } = refusal;
  const chain = refusal.chain.map(toCertificate);
  const cert = chain[depth];
  const detail = reason === undefined && cert !== undefined ? factsOf(cert, refusal) : undefined;
  return new VerifyError(error, { ...reason, depth, chain, detail });
}
