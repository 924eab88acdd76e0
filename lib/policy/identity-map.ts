import { X509Certificate } from 'node:crypto';
import { checkOptions, invalidType, invalidValue } from '../base/arguments.js';
import { messageOf, warn } from '../base/errors.js';
import { Internals } from '../base/internals.js';
import { type Certs, constants, Ssl, type VerifyResult, X509Name } from '../core.js';

/** A name as text in any form that `X509Name` reads, or a certificate that has it as its subject. */
export type NameLike = X509Name | Certs;

/** A certificate, or the two names in one. */
export type CertIdentity = Certs | { subject: NameLike; issuer: NameLike };

interface Names {
  readonly subject: X509Name;
  readonly issuer: X509Name;
}

/** Entries by a key of their names, which different names can share. */
type Buckets = Map<string, (Names & { user: unknown })[]>;

const internals = new Internals<IdentityMap<unknown>, Buckets>('IdentityMap');

const NAME_START = /^\s*(?:\/|(?:Subject|Issuer|Owner|dn):|[\w.-]{1,132} *=[^=])/;

function toName(name: NameLike): X509Name {
  if (name instanceof X509Name) return name;
  // Judged by its start alone, since whoever chose a name may have put a certificate in it.
  const isText = typeof name === 'string' && NAME_START.test(name.slice(0, 512));
  return isText ? new X509Name(name) : X509Name.subjectOf(name);
}

function namesOf(identity: CertIdentity): Names {
  const given: unknown = identity;
  if (identity instanceof X509Certificate || !(given instanceof Object) || !('subject' in given)) {
    const cert = identity as Certs;
    return { subject: X509Name.subjectOf(cert), issuer: X509Name.issuerOf(cert) };
  }
  const { subject, issuer } = checkOptions('identity', given as Record<keyof Names, NameLike>);
  return { subject: toName(subject), issuer: toName(issuer) };
}

function verifiedCertificate(peer: Ssl | VerifyResult): X509Certificate | null | undefined {
  if (peer instanceof Ssl) {
    return peer.verifyResult === constants.X509_V_OK ? peer.peerCertificate : null;
  }
  if (typeof (peer as Partial<VerifyResult> | null | undefined)?.ok !== 'boolean') {
    throw invalidType('peer', 'an Ssl or a VerifyResult', peer);
  }
  return peer.ok && peer.error === constants.X509_V_OK ? peer.chain[0] : null;
}

function unescape(value: string): string {
  const bytes = value.replace(
    /\\([\da-f]{2})|\\(.)/g,
    (_, hex?: string, character?: string) =>
      character ?? String.fromCharCode(parseInt(hex ?? '', 16)),
  );
  return Buffer.from(bytes, 'latin1').toString();
}

/** Ignores the order and the types, so that a name which was misread still meets its certificate. */
function keyOf({ subject, issuer }: Names): string {
  const values = (name: X509Name): string[] =>
    name
      .toString()
      .toLowerCase()
      .split(/[,+]/)
      .map((part) => part.slice(part.indexOf('=') + 1))
      // A value in hex shows its string type and its case, which do not count; nor does white space.
      .map((value) => unescape(value.replace(/^#.*/, '')).replace(/\s/g, '').normalize())
      .sort();
  return [...values(subject), ...values(issuer)].join();
}

const sameAs =
  (names: Names) =>
  (other: Names): boolean => {
    try {
      return names.subject.equals(other.subject) && names.issuer.equals(other.issuer);
    } catch (cause) {
      // A peer's name must not make a request handler throw.
      warn('OPENSSL_VERIFY_AMBIGUOUS_NAME', messageOf(cause), { cause });
      return false;
    }
  };

/** Maps the subject and issuer of a verified certificate to a user. Names compare as X.509 names. */
export class IdentityMap<User = string> {
  /** Makes an empty map. */
  constructor() {
    internals.set(this, new Map());
  }

  /**
   * Replaces any user that these names had.
   *
   * @throws `ERR_INVALID_ARG_VALUE` if the subject is empty, or `X509Name` refuses a name.
   */
  set(identity: CertIdentity, user: User): this {
    const buckets = internals.of(this);
    const names = namesOf(identity);
    // Certificates that have only alternative names would all be the same user.
    if (names.subject.toString() === '') throw invalidValue('The subject', 'a name', '');
    const others = buckets.get(keyOf(names))?.filter((entry) => !sameAs(names)(entry)) ?? [];
    buckets.set(keyOf(names), [...others, { ...names, user }]);
    return this;
  }

  /** Whether there was such an entry. */
  delete(identity: CertIdentity): boolean {
    const buckets = internals.of(this);
    const names = namesOf(identity);
    const bucket = buckets.get(keyOf(names)) ?? [];
    const index = bucket.findIndex(sameAs(names));
    if (index !== -1) bucket.splice(index, 1);
    if (bucket.length === 0) buckets.delete(keyOf(names));
    return index !== -1;
  }

  /**
   * The peer's user. A peer with no certificate, or with any error left standing, has none. Nor
   * has one that matches only another reading of a name given as text, which is reported as an
   * `OPENSSL_VERIFY_AMBIGUOUS_NAME` warning.
   *
   * @throws `ERR_INVALID_ARG_TYPE` if `peer` is neither an `Ssl` nor a `VerifyResult`.
   */
  get(peer: Ssl | VerifyResult): User | undefined {
    const buckets = internals.of(this);
    const cert = verifiedCertificate(peer);
    if (!cert) return undefined;
    const names = namesOf(cert);
    return buckets.get(keyOf(names))?.find(sameAs(names))?.user as User | undefined;
  }
}
