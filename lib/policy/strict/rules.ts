// The rules about a single certificate.
import type { VerifyErrorCode } from '../../base/constants.js';
import {
  membersOf,
  readSequence,
  readValue,
  readValues,
  TAGS,
  type Value,
} from '../../encoding/der-reader.js';
import { addressText } from '../../x509/extensions.js';
import type { Fields } from './fields.js';
import {
  canonicalHost,
  DIRECTORY_NAME,
  IP_ADDRESS,
  isAltName,
  isConstraint,
  isGeneralName,
  showName,
} from './names.js';

export interface Rule {
  readonly name: string;
  /** "BR" is the CA/Browser Forum's Baseline Requirements for TLS server certificates. */
  readonly clause: string;
  readonly error: Exclude<VerifyErrorCode, 'OK'>;
}

/** Where a certificate stands in a chain. One that is both peer and anchor is the peer. */
export type Place = 'peer' | 'intermediate' | 'anchor';

export interface CertificateRule extends Rule {
  /** Unset, it applies to all. */
  readonly places?: readonly Place[];
  /** What is wrong, or false. A throw means that what it reads is malformed. */
  readonly check: (cert: Fields) => string | false;
}

const MAX_SERIAL_BYTES = 20;
const MIN_RSA_BITS = 2048;
const BOOLEAN = 0x01;

// The contents of object identifiers.
const ANY_USAGE = '551d2500';
const DSA = '2a8648ce380401';
const RSA = ['2a864886f70d010101', '2a864886f70d01010a'];
const EC = '2a8648ce3d0201';
const NIST_CURVES = ['2a8648ce3d030107', '2b81040022', '2b81040023'];
const ML_DSA = ['608648016503040311', '608648016503040312', '608648016503040313'];

/** keyEncipherment, dataEncipherment, keyAgreement, encipherOnly and decipherOnly. */
const ENCRYPTING_USAGES = 0x3980;

/** A positive INTEGER without its leading zeros. */
function magnitudeOf(integer: Buffer): Buffer {
  const first = integer.findIndex((byte) => byte !== 0);
  return integer.subarray(first === -1 ? integer.length : first);
}

function checkSerial({ serial }: Fields): string | false {
  if (serial.readInt8() < 0) return 'its serial number is negative';
  const { length } = magnitudeOf(serial);
  if (length === 0) return 'its serial number is zero';
  return length > MAX_SERIAL_BYTES && `its serial number has ${length} bytes`;
}

function checkKey({ key: { algorithm = '', curve = '', bytes } }: Fields): string | false {
  if (algorithm === DSA) return 'its key is DSA';
  if (algorithm === EC) {
    return !NIST_CURVES.includes(curve) && 'its curve is not P-256, P-384 or P-521';
  }
  if (!RSA.includes(algorithm)) return false;
  const modulus = magnitudeOf(readSequence(bytes)[0]?.contents ?? Buffer.of());
  const bits = (modulus.length - 1) * 8 + modulus.readUInt8().toString(2).length;
  // Level 2 rounds, and so takes a key that is a little short.
  if (bits < MIN_RSA_BITS) return `its RSA key has only ${bits} bits`;
  return bits % 8 !== 0 && `its RSA key has ${bits} bits, which is no multiple of 8`;
}

function checkMlDsaUsage(cert: Fields): string | false {
  const usage = cert.extension('keyUsage');
  if (usage === undefined || !ML_DSA.includes(cert.key.algorithm ?? '')) return false;
  const [, high = 0, low = 0] = readValue(usage.value).contents;
  return (((high << 8) | low) & ENCRYPTING_USAGES) !== 0 && 'its ML-DSA key is marked to encrypt';
}

function checkRepeats({ extensions }: Fields): string | false {
  const seen = new Set<string>();
  const repeated = extensions.find(({ oid }) => seen.size === seen.add(oid).size);
  return repeated !== undefined && `it has the extension ${repeated.oid} more than once`;
}

function checkAltNames(cert: Fields): string | false {
  const names = cert.members('subjectAltName');
  if (names?.length === 0) return 'its list of alternative names is empty';
  const bad = names?.find((name) => !isAltName(name));
  return bad !== undefined && `its alternative name ${showName(bad)} is malformed`;
}

function checkAltNamesCriticality(cert: Fields): string | false {
  const isCritical = cert.extension('subjectAltName')?.critical ?? false;
  if (isCritical === (cert.subject.length === 0)) return false;
  return isCritical
    ? 'its alternative names are critical, though it has a subject'
    : 'it has neither a subject nor critical alternative names';
}

/** A common name that is none of the alternative names passes: it is never matched to a host. */
function checkCommonName(cert: Fields): string | false {
  const addresses = cert.altNames.filter(({ tag }) => tag === IP_ADDRESS);
  const hosts = new Set([...cert.dnsNames, ...addresses.map((ip) => addressText(ip.contents))]);
  const others = cert.commonNames.filter((name) => !hosts.has(name));
  if (others.length === 0) return false;
  const folded = new Set([...hosts].map((host) => host.toLowerCase()));
  const bad = others.find((name) => folded.has(canonicalHost(name)));
  return bad !== undefined && `its common name "${bad}" respells one of its alternative names`;
}

function checkSubtree(subtree: Value): string | false {
  const [base, distance] = membersOf(subtree);
  if (base === undefined) return 'one of its name constraints is empty';
  if (distance !== undefined) return 'one of its name constraints has a minimum or a maximum';
  return !isConstraint(base) && `its name constraint ${showName(base)} is malformed`;
}

function checkNameConstraints(cert: Fields): string | false {
  const lists = cert.members('nameConstraints')?.map(({ contents }) => readValues(contents));
  if (lists === undefined) return false;
  if (lists.length === 0 || lists.some(({ length }) => length === 0)) {
    return 'a list of its name constraints is empty';
  }
  return lists.flat().map(checkSubtree).find(Boolean) ?? false;
}

function isAccessDescription(description: Value): boolean {
  const [method, location, surplus] = membersOf(description);
  return method?.tag === TAGS.oid && location !== undefined && isGeneralName(location) && !surplus;
}

function checkInfoAccess(cert: Fields): string | false {
  const descriptions = cert.members('authorityInfoAccess');
  if (descriptions === undefined) return false;
  if (descriptions.length === 0) return 'its authority information access is empty';
  return (
    !descriptions.every(isAccessDescription) && 'its authority information access is malformed'
  );
}

function checkCaBit(cert: Fields): string | false {
  const [first] = cert.members('basicConstraints') ?? [];
  return first?.tag === BOOLEAN && first.contents.some(Boolean) && 'it is marked as a CA';
}

function checkPeerUsage(cert: Fields): string | false {
  const usages = cert.members('extKeyUsage')?.map(({ contents }) => contents.toString('hex'));
  if (usages?.length === 0) return 'its extended key usage is empty';
  return usages?.includes(ANY_USAGE) === true && 'it has anyExtendedKeyUsage';
}

/** The keyIdentifier, authorityCertIssuer and authorityCertSerialNumber, where it has them. */
function authorityOf(cert: Fields): (Buffer | undefined)[] | undefined {
  const members = cert.members('authorityKeyIdentifier');
  const tags = [TAGS.primitive, TAGS.constructed + 1, TAGS.primitive + 2];
  return members && tags.map((wanted) => members.find(({ tag }) => tag === wanted)?.contents);
}

function checkAuthorityKeyId(cert: Fields): string | false {
  const [keyId] = authorityOf(cert) ?? [];
  return !keyId?.length && !cert.isSelfSigned && "it lacks the identifier of its issuer's key";
}

/** Some public roots also give their own name and serial number there, so that much passes. */
function checkRootKeyId(cert: Fields): string | false {
  const authority = authorityOf(cert);
  if (authority === undefined) return false;
  const [keyId, issuer, serial] = authority;
  if (!keyId?.length) return cert.isSelfSigned && 'its authority key ID has no key identifier';
  const ownId = cert.extension('subjectKeyIdentifier');
  const isOwnName = ({ tag, contents }: Value): boolean =>
    tag === DIRECTORY_NAME && readValue(contents).contents.equals(cert.issuer);
  const namesItself =
    (!ownId || readValue(ownId.value).contents.equals(keyId)) &&
    (!issuer || readValues(issuer).every(isOwnName)) &&
    (!serial || serial.equals(cert.serial));
  return !namesItself && cert.isSelfSigned && 'its authority key ID names another certificate';
}

export const ENCODING: Rule = {
  name: 'encoding',
  clause: 'RFC 5280, 4.1',
  error: 'INVALID_EXTENSION',
};

export const CERTIFICATE_RULES: readonly CertificateRule[] = [
  {
    name: 'version',
    clause: 'BR 7.1.1',
    error: 'APPLICATION_VERIFICATION',
    places: ['peer', 'intermediate'],
    check: ({ version }) => version !== 3 && `it is of version ${version}`,
  },
  {
    name: 'serial-number',
    clause: 'RFC 5280, 4.1.2.2',
    error: 'APPLICATION_VERIFICATION',
    // Several public roots have the serial number zero.
    places: ['peer', 'intermediate'],
    check: checkSerial,
  },
  { name: 'key', clause: 'BR 6.1.5', error: 'APPLICATION_VERIFICATION', check: checkKey },
  {
    name: 'ml-dsa-usage',
    clause: 'RFC 9881, 5',
    error: 'INVALID_EXTENSION',
    check: checkMlDsaUsage,
  },
  {
    name: 'repeated-extension',
    clause: 'RFC 5280, 4.2',
    error: 'INVALID_EXTENSION',
    check: checkRepeats,
  },
  {
    name: 'alt-name-syntax',
    clause: 'RFC 5280, 4.2.1.6',
    error: 'UNSUPPORTED_NAME_SYNTAX',
    check: checkAltNames,
  },
  {
    name: 'alt-name-criticality',
    clause: 'BR 7.1.2.7.12',
    error: 'INVALID_EXTENSION',
    places: ['peer'],
    check: checkAltNamesCriticality,
  },
  {
    name: 'common-name-spelling',
    clause: 'BR 7.1.4.3',
    error: 'UNSUPPORTED_NAME_SYNTAX',
    places: ['peer'],
    check: checkCommonName,
  },
  {
    name: 'peer-is-ca',
    clause: 'BR 7.1.2.7.8',
    error: 'INVALID_NON_CA',
    places: ['peer'],
    check: checkCaBit,
  },
  {
    name: 'peer-name-constraints',
    clause: 'RFC 5280, 4.2.1.10',
    error: 'INVALID_EXTENSION',
    places: ['peer'],
    check: (cert) => cert.extension('nameConstraints') !== undefined && 'it has name constraints',
  },
  {
    name: 'name-constraint-syntax',
    clause: 'RFC 5280, 4.2.1.10',
    error: 'UNSUPPORTED_CONSTRAINT_SYNTAX',
    check: checkNameConstraints,
  },
  {
    name: 'policy-constraints-criticality',
    clause: 'RFC 5280, 4.2.1.11',
    error: 'INVALID_POLICY_EXTENSION',
    check: (cert) =>
      cert.extension('policyConstraints')?.critical === false &&
      'its policy constraints are not critical',
  },
  {
    name: 'aia-syntax',
    clause: 'RFC 5280, 4.2.2.1',
    error: 'INVALID_EXTENSION',
    check: checkInfoAccess,
  },
  {
    name: 'peer-usage',
    clause: 'BR 7.1.2.7.10',
    error: 'INVALID_PURPOSE',
    places: ['peer'],
    check: checkPeerUsage,
  },
  {
    name: 'peer-usage-criticality',
    clause: 'BR 7.1.2.7.6',
    error: 'INVALID_EXTENSION',
    places: ['peer'],
    check: (cert) =>
      cert.extension('extKeyUsage')?.critical === true && 'its extended key usage is critical',
  },
  {
    name: 'root-usage',
    clause: 'BR 7.1.2.1.2',
    error: 'INVALID_EXTENSION',
    places: ['anchor'],
    check: (cert) =>
      cert.extension('extKeyUsage') !== undefined &&
      cert.isSelfSigned &&
      'it is a root with an extended key usage',
  },
  {
    name: 'authority-key-id',
    clause: 'RFC 5280, 4.2.1.1',
    error: 'MISSING_AUTHORITY_KEY_IDENTIFIER',
    check: checkAuthorityKeyId,
  },
  {
    name: 'root-key-id',
    clause: 'BR 7.1.2.1.3',
    error: 'INVALID_EXTENSION',
    places: ['anchor'],
    check: checkRootKeyId,
  },
];
