// One sentence for each common error, on what to do about it.
import type { X509Certificate } from 'node:crypto';
import { caIssuerUris, crlUris } from '../core.js';
import { type CertificateReport, readOr } from './certificate.js';
import { inert, listed, toMinute } from './text.js';

/** Who reads the remedy: the command's user, with a server or a file, or a program's author. */
export type Audience = 'server' | 'file' | 'application';

export interface Situation {
  readonly audience: Audience;
  readonly cert: X509Certificate;
  readonly shown: CertificateReport;
  /** Null if the chain was checked against the clock. */
  readonly checkTime: Date | null;
  readonly unhashedDirectory: string | null;
  readonly wasFetching: boolean;
}

const MAX_NAMES = 30;

const ADVICE = {
  server: {
    supply: 'have the server send',
    trust: 'with -CAfile or NODE_EXTRA_CA_CERTS',
    crl: 'with -CRLfile',
    partialChain: 'pass -partial_chain',
  },
  file: {
    supply: 'use -untrusted to supply',
    trust: 'with -CAfile',
    crl: 'with -CRLfile',
    partialChain: 'pass -partial_chain',
  },
  application: {
    supply: 'have the peer send',
    trust: 'in the store',
    crl: 'with addCrls() or fetchCrls()',
    partialChain: 'set X509_V_FLAG_PARTIAL_CHAIN',
  },
};

const USAGES: Partial<Record<string, string>> = {
  '1.3.6.1.5.5.7.3.1': 'TLS servers',
  '1.3.6.1.5.5.7.3.2': 'TLS clients',
  '1.3.6.1.5.5.7.3.3': 'code signing',
  '1.3.6.1.5.5.7.3.4': 'email',
  '1.3.6.1.5.5.7.3.8': 'time stamps',
  '1.3.6.1.5.5.7.3.9': 'OCSP responses',
};

const clock = (): string => `the clock, which says ${toMinute(new Date().toISOString())} UTC`;

const orClock = ({ checkTime }: Situation): string =>
  checkTime ? ', or verify as of another time' : `, or correct ${clock()}`;

const canFetch = (
  { audience, cert, wasFetching }: Situation,
  urisOf: (cert: X509Certificate) => string[],
): boolean =>
  audience !== 'application' &&
  !wasFetching &&
  readOr([], () => urisOf(cert)).some((uri) => /^https?:/i.test(uri));

function rehashFirst({ audience, unhashedDirectory }: Situation): string | undefined {
  if (unhashedDirectory === null) return undefined;
  const directory = inert(unhashedDirectory);
  const action =
    audience === 'application'
      ? `call rehash() on ${directory}`
      : `run "openssl-verify rehash ${directory}"`;
  return `${action}, since OpenSSL finds a file in a directory only by its hash link`;
}

function missingIssuer(situation: Situation): string {
  const { supply, trust } = ADVICE[situation.audience];
  const fetch = canFetch(situation, caIssuerUris) ? ' (--fetch gets it)' : '';
  return (
    rehashFirst(situation) ??
    (situation.shown.depth === 0
      ? `${supply} the missing intermediate certificate${fetch}, or if the issuer is a root CA, trust it ${trust}`
      : `trust the issuer ${trust} if it is your root CA, or ${supply} it if it is an intermediate${fetch}`)
  );
}

const untrustedRoot = (situation: Situation): string =>
  rehashFirst(situation) ??
  `if you know this certificate to be genuine, trust it ${ADVICE[situation.audience].trust}`;

function expired(situation: Situation): string {
  const { depth, source } = situation.shown;
  if (depth === 0) return `renew the certificate${orClock(situation)}`;
  const action =
    source === 'trust store'
      ? "put this CA's current certificate in the trust store"
      : `${ADVICE[situation.audience].supply} this CA's current certificate`;
  return action + orClock(situation);
}

const notYetValid = ({ checkTime }: Situation): string =>
  checkTime
    ? 'verify as of a later time'
    : `check ${clock()}, and if it is right, wait until the validity starts`;

function wrongName({ shown }: Situation): string {
  if (shown.names.length === 0) {
    return 'reissue the certificate with the wanted name as a subject alternative name, since it has none';
  }
  return `use a name that it has (${listed(shown.names, MAX_NAMES)}), or reissue it with the wanted name`;
}

function wrongPurpose({ cert, shown }: Situation): string {
  // Node's `keyUsage` is the extended key usage, and undefined if there is none.
  const oids = readOr(undefined, () => cert.keyUsage as string[] | undefined) ?? [];
  const uses = listed(
    oids.map((oid) => USAGES[oid] ?? inert(oid)),
    MAX_NAMES,
  );
  const kind = shown.depth === 0 ? 'certificate' : 'CA';
  return `use a ${kind} whose key usages allow this purpose${uses && `; this one is for ${uses}`}`;
}

function missingCrl(situation: Situation): string {
  const fetch = canFetch(situation, crlUris) ? ', or try --fetch' : '';
  return `supply a current CRL from ${situation.shown.issuer} ${ADVICE[situation.audience].crl}${fetch}`;
}

const always = (remedy: string) => (): string => remedy;
const weakKey = always('replace it with a certificate that has a stronger key');
const outsideConstraints = always('get it from a CA whose name constraints allow all its names');
const notCa = always(
  'get the certificate before this one from a CA, since this one may not issue any',
);

const REMEDIES: Partial<Record<string, (situation: Situation) => string>> = {
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: missingIssuer,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: missingIssuer,
  UNABLE_TO_GET_ISSUER_CERT: (situation) =>
    rehashFirst(situation) ??
    `trust the root CA above it too, or ${ADVICE[situation.audience].partialChain} to let the chain end here`,
  DEPTH_ZERO_SELF_SIGNED_CERT: untrustedRoot,
  SELF_SIGNED_CERT_IN_CHAIN: untrustedRoot,
  CERT_HAS_EXPIRED: expired,
  CERT_NOT_YET_VALID: notYetValid,
  HOSTNAME_MISMATCH: wrongName,
  IP_ADDRESS_MISMATCH: wrongName,
  EMAIL_MISMATCH: wrongName,
  INVALID_PURPOSE: wrongPurpose,
  UNABLE_TO_GET_CRL: missingCrl,
  DIFFERENT_CRL_SCOPE: missingCrl,
  CRL_SIGNATURE_FAILURE: missingCrl,
  CRL_HAS_EXPIRED: (situation) =>
    `get a newer CRL from ${situation.shown.issuer}${orClock(situation)}`,
  CRL_NOT_YET_VALID: notYetValid,
  CERT_REVOKED: always('stop using this certificate, and get a new one with a new key'),
  CERT_SIGNATURE_FAILURE: always(
    "get a fresh copy, since it was altered or was signed by another CA with its issuer's name",
  ),
  CERT_REJECTED: always('use another CA, since the trust store rejects this one for this purpose'),
  CERT_CHAIN_TOO_LONG: always('raise the depth limit, or use a shorter chain'),
  PATH_LENGTH_EXCEEDED: always('use a chain with fewer CAs under this one, which limits them'),
  INVALID_CA: notCa,
  KEYUSAGE_NO_CERTSIGN: notCa,
  PERMITTED_VIOLATION: outsideConstraints,
  EXCLUDED_VIOLATION: outsideConstraints,
  EE_KEY_TOO_SMALL: weakKey,
  CA_KEY_TOO_SMALL: weakKey,
  CA_MD_TOO_WEAK: always('have it signed again with a stronger hash, such as SHA-256'),
  UNHANDLED_CRITICAL_EXTENSION: ({ audience }) =>
    `reissue it with the unknown extension not marked critical${audience === 'application' ? ', or check that with acceptExtensions()' : ''}`,
};

/** Null for an error that has no usual cure. */
export function remedyFor(code: string, situation: Situation): string | null {
  const remedy = REMEDIES[code]?.(situation);
  return remedy === undefined ? null : `${remedy.charAt(0).toUpperCase()}${remedy.slice(1)}.`;
}
