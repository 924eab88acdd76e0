// A chain and its errors as plain data, in which all text is inert.
import type { X509Certificate } from 'node:crypto';
import { verifyErrorString } from '../base/constants.js';
import type { VerifyError } from '../verify/index.js';
import { type Namesakes, namesakesOf } from '../verify/namesakes.js';
import { type NameFormat, unhandledExtensions } from '../x509/index.js';
import { type Algorithm, lackingKeyAlgorithm, lackingSignatureAlgorithm } from './algorithms.js';
import { type CertificateReport, describeCertificate, readOr, type Source } from './certificate.js';
import { type Audience, type Namesake, remedyFor } from './remedies.js';
import { inert, listed, toMinute } from './text.js';

/** One error, with as many of a `VerifyError`'s facts as are known. */
export interface Finding
  extends
    Pick<VerifyError, 'code' | 'verifyError' | 'depth'>,
    Partial<Pick<VerifyError, 'detail' | 'wanted' | 'unhashedDirectory' | 'cause'>> {
  readonly waived?: boolean;
}

export interface Evidence {
  readonly audience: Audience;
  readonly chain: readonly X509Certificate[];
  readonly findings: readonly Finding[];
  readonly sourceOf: (cert: X509Certificate, depth: number) => Source | null;
  /** Null if the chain was checked against the clock. */
  readonly checkTime: Date | null;
  readonly nameFormat?: NameFormat;
  readonly wasFetching?: boolean;
  /** The refusals behind `findings`, which know where OpenSSL looked for issuers. */
  readonly refusals?: readonly VerifyError[];
  /** Whether a path search is known to find a chain that passes. */
  readonly hasOtherPath?: boolean;
}

export interface ErrorReport {
  readonly depth: number;
  readonly code: string;
  readonly verifyError: number;
  readonly message: string;
  readonly detail: string | null;
  readonly remedy: string | null;
  readonly waived?: true;
}

export interface ChainReport {
  readonly chain: readonly CertificateReport[];
  readonly errors: readonly ErrorReport[];
  /** Why the chain stops short of the last certificate's issuer. Null if it does not. */
  readonly missingIssuer: 'not found' | 'has another key' | 'not usable' | null;
}

export const MISSING_ISSUER = [
  'UNABLE_TO_GET_ISSUER_CERT',
  'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
  'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
];
export const NO_ANCHOR = [
  ...MISSING_ISSUER,
  'DEPTH_ZERO_SELF_SIGNED_CERT',
  'SELF_SIGNED_CERT_IN_CHAIN',
];
const ABOUT_TIME = [
  'CERT_HAS_EXPIRED',
  'CERT_NOT_YET_VALID',
  'CRL_HAS_EXPIRED',
  'CRL_NOT_YET_VALID',
];
/** The picture or the remedy already has what the error's own detail would say. */
const SELF_EVIDENT = [...NO_ANCHOR, 'UNABLE_TO_GET_CRL'];
const MAX_EXTENSIONS = 10;

function detailOf(
  { code, cause, detail = null, wanted }: Finding,
  cert: X509Certificate | undefined,
  checkTime: Date | null,
): string | null {
  if (cause !== undefined || cert === undefined) return detail;
  if (wanted) return `wanted ${wanted}`;
  if (ABOUT_TIME.includes(code)) {
    return checkTime && `checked as of ${toMinute(checkTime.toISOString())} UTC`;
  }
  if (code === 'UNHANDLED_CRITICAL_EXTENSION') {
    const oids = readOr([], () => unhandledExtensions(cert));
    return listed(oids, MAX_EXTENSIONS) || detail;
  }
  return SELF_EVIDENT.includes(code) ? null : detail;
}

/** The certificates that bear the name of the issuer that the chain lacks, the offered ones first. */
function passedOver({ chain, refusals = [] }: Evidence): Namesake[] {
  const last = chain.at(-1);
  const refusal = refusals.findLast(({ code }) => NO_ANCHOR.includes(code));
  if (!last || !refusal) return [];
  const { offered, trusted } = readOr<Namesakes>({ offered: [], trusted: [] }, () =>
    namesakesOf(refusal, last),
  );
  const isUnused = (cert: X509Certificate): boolean =>
    !chain.some(({ raw }) => raw.equals(cert.raw));
  return [...offered, ...trusted].filter(isUnused).map((cert) => ({
    cert,
    isTrusted: trusted.includes(cert),
    hasSigned: readOr(false, () => last.verify(cert.publicKey)),
  }));
}

function lackingFor(
  cert: X509Certificate,
  issuer: X509Certificate | undefined,
): Algorithm | undefined {
  return (
    lackingKeyAlgorithm(cert) ??
    lackingSignatureAlgorithm(cert) ??
    (issuer && lackingKeyAlgorithm(issuer))
  );
}

function whyNoIssuer(
  { chain, findings }: Evidence,
  namesake: Namesake | undefined,
): ChainReport['missingIssuer'] {
  const last = chain.at(-1);
  if (!last || !findings.some(({ code }) => MISSING_ISSUER.includes(code))) return null;
  if (lackingFor(last, namesake?.cert) || namesake?.hasSigned) return 'not usable';
  return namesake ? 'has another key' : 'not found';
}

export function toReport(evidence: Evidence): ChainReport {
  const namesakes = passedOver(evidence);
  const namesake = namesakes.find(({ hasSigned }) => hasSigned) ?? namesakes[0];
  const { hasOtherPath = false } = evidence;
  const { audience, checkTime, nameFormat, sourceOf, wasFetching = false } = evidence;
  const chain = evidence.chain.map((cert, depth) =>
    describeCertificate(cert, depth, sourceOf(cert, depth), nameFormat),
  );
  const errors = evidence.findings.map((finding): ErrorReport => {
    const { depth, code, verifyError, waived, cause, unhashedDirectory = null } = finding;
    const [cert, shown] = [evidence.chain[depth], chain[depth]];
    const detail = detailOf(finding, cert, checkTime);
    const remedy =
      cert && shown && !waived
        ? remedyFor(code, {
            ...{ audience, cert, shown, checkTime, unhashedDirectory },
            ...{ wasFetching, namesake, hasOtherPath, cause },
            lacking: lackingFor(cert, evidence.chain[depth + 1] ?? namesake?.cert),
          })
        : null;
    return {
      depth,
      code: inert(code),
      verifyError,
      message: verifyErrorString(verifyError),
      detail: detail && inert(detail),
      remedy,
      ...(waived && { waived }),
    };
  });
  return { chain, errors, missingIssuer: whyNoIssuer(evidence, namesake) };
}
