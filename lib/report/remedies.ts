// One sentence for each common error, on what to do about it.
import type { X509Certificate } from 'node:crypto';
import { caIssuerUris, crlUris } from '../x509/index.js';
import type { Algorithm } from './algorithms.js';
import { type CertificateReport, readOr } from './certificate.js';
import { STRICT_REMEDIES } from './strict-remedies.js';
import { inert, listed, toMinute } from './text.js';

/** Who reads the remedy: the command's user, with a server, a file or a chain to deploy, or a program's author. */
export type Audience = 'server' | 'file' | 'deployment' | 'application';

/** A certificate at hand that has the name of the issuer that is wanted, and that OpenSSL passed over. */
export interface Namesake {
  readonly cert: X509Certificate;
  readonly isTrusted: boolean;
  /** If it did sign, OpenSSL passed it over for its key identifier or serial number. */
  readonly hasSigned: boolean;
}

export interface Situation {
  readonly audience: Audience;
  readonly cert: X509Certificate;
  readonly shown: CertificateReport;
  /** Null if the chain was checked against the clock. */
  readonly checkTime: Date | null;
  readonly unhashedDirectory: string | null;
  readonly wasFetching: boolean;
  readonly namesake: Namesake | undefined;
  /** What the certificate or its issuer uses, and this Node.js lacks. */
  readonly lacking: Algorithm | undefined;
  /** Whether a path search is known to find a chain that passes. */
  readonly hasOtherPath: boolean;
  readonly cause: unknown;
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
  deployment: {
    supply: 'add to the file',
    trust: 'with -CAfile or NODE_EXTRA_CA_CERTS',
    crl: 'with -CRLfile',
    partialChain: 'pass -partial_chain',
  },
  application: {
    supply: 'have the peer send',
    trust: 'in the store',
    crl: 'with addCrls() or checkRevocation()',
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

function replaceNamesake({ audience, namesake }: Situation): string | undefined {
  if (namesake === undefined) return undefined;
  const { supply, trust } = ADVICE[audience];
  const action = namesake.isTrusted
    ? `trust the CA certificate that this one was issued under ${trust}`
    : `${supply} the CA certificate that this one was issued under`;
  const difference = namesake.hasSigned ? 'key identifier or serial number' : 'key';
  const which = namesake.isTrusted ? 'trusted one' : 'one at hand';
  return `${action}, since the ${which} has the right name but another ${difference}`;
}

function missingIssuer(situation: Situation): string {
  const { supply, trust } = ADVICE[situation.audience];
  const fetch = canFetch(situation, caIssuerUris) ? ' (--fetch gets it)' : '';
  return (
    rehashFirst(situation) ??
    replaceNamesake(situation) ??
    (situation.shown.depth === 0
      ? `${supply} the missing intermediate certificate${fetch}, or if the issuer is a root CA, trust it ${trust}`
      : `trust the issuer ${trust} if it is your root CA, or ${supply} it if it is an intermediate${fetch}`)
  );
}

function untrustedRoot(situation: Situation): string {
  const { audience, namesake } = situation;
  const difference = namesake?.hasSigned ? 'is another certificate' : 'has another key';
  const twin = namesake?.isTrusted ? `; the trusted one of this name ${difference}` : '';
  return (
    rehashFirst(situation) ??
    `if you know this certificate to be genuine, trust it ${ADVICE[audience].trust}${twin}`
  );
}

function lackingAlgorithm({ name, isPostQuantum }: Algorithm): string {
  const action = isPostQuantum
    ? 'use a Node.js with OpenSSL 3.5 or later'
    : 'get a chain with RSA, ECDSA or EdDSA keys';
  return `${action}, since the OpenSSL ${process.versions.openssl} in this Node.js lacks ${name}`;
}

const OTHER_PATH =
  'use searchPaths() in your program and --search-paths here, since another path passes that OpenSSL does not try';

/** What OpenSSL reports in the place of an algorithm that it lacks. */
const FOR_LACK_OF_ALGORITHM =
  /^UNSPECIFIED$|ISSUER_CERT|ISSUER_PUBLIC_KEY|(?:LEAF|CERT)_SIGNATURE|SIGNATURE_ALGORITHM|KEY_TOO_SMALL|MD_TOO_WEAK/;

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
    replaceNamesake(situation) ??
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
    "use the CA certificate that it was issued under, since the one with its issuer's name has another key, or it was altered",
  ),
  OCSP_VERIFY_NEEDED: always("try again once the CA's OCSP responder can be reached"),
  OCSP_CERT_UNKNOWN: always('ask the CA why its OCSP responder does not know this certificate'),
  NO_EXPLICIT_POLICY: always(
    'get a chain in which every certificate has a policy that is accepted',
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

function cureFor(code: string, situation: Situation): string | undefined {
  const { lacking, hasOtherPath, cause } = situation;
  if (hasOtherPath) return OTHER_PATH;
  if (lacking && FOR_LACK_OF_ALGORITHM.test(code)) return lackingAlgorithm(lacking);
  const { code: origin, rule } = (cause ?? {}) as { code?: unknown; rule?: unknown };
  // The profile's own rules borrow OpenSSL's codes, whose usual cures would not mend them.
  if (origin === 'ERR_STRICT_PROFILE' && rule !== 'x509-strict' && rule !== 'security-level') {
    return 'ask its CA to issue it again within this rule, which OpenSSL alone does not enforce';
  }
  return REMEDIES[code]?.(situation) ?? STRICT_REMEDIES[code];
}

/** Null for an error that has no usual cure. */
export function remedyFor(code: string, situation: Situation): string | null {
  const remedy = cureFor(code, situation);
  return remedy === undefined ? null : `${remedy.charAt(0).toUpperCase()}${remedy.slice(1)}.`;
}
