// Issues throwaway certificates, CRLs and OCSP responses for the tests, examples and benchmarks.
import { generateKeyPairSync, hash, randomBytes, sign, X509Certificate } from 'node:crypto';
import * as der from './der.js';

const { constructed, integer, octets, oid, primitive, sequence } = der;

export const days = (count) => new Date(Date.now() + count * 86_400_000);

const ATTRIBUTES = { CN: '2.5.4.3', C: '2.5.4.6', L: '2.5.4.7', O: '2.5.4.10', OU: '2.5.4.11' };
const USAGES = { digitalSignature: 0x80, keyEncipherment: 0x20, keyCertSign: 0x04, cRLSign: 0x02 };
const PURPOSES = { serverAuth: 1, clientAuth: 2, emailProtection: 4, OCSPSigning: 9 };
const SIGNATURES = {
  ec: { sha1: '1.2.840.10045.4.1', sha256: '1.2.840.10045.4.3.2', sha384: '1.2.840.10045.4.3.3' },
  rsa: { sha1: '1.2.840.113549.1.1.5', sha256: '1.2.840.113549.1.1.11' },
};

/** A common name, an object such as { O, CN }, or a name that is DER already. */
export function name(subject) {
  if (Buffer.isBuffer(subject)) return subject;
  const attributes = Object.entries(typeof subject === 'string' ? { CN: subject } : subject);
  return sequence(
    attributes.map(([type, value]) => der.set(sequence(oid(ATTRIBUTES[type]), der.utf8(value)))),
  );
}

export function extension(id, value, critical = false) {
  return sequence(oid(id), critical && der.TRUE, octets(value));
}

/** 'P-256', 'P-384', or the size of an RSA key. */
export function newKeys(kind = 'P-256') {
  const [type, options] =
    typeof kind === 'number' ? ['rsa', { modulusLength: kind }] : ['ec', { namedCurve: kind }];
  const keys = generateKeyPairSync(type, {
    ...options,
    publicKeyEncoding: { type: 'spki', format: 'der' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  return { type, spki: keys.publicKey, key: keys.privateKey };
}

/** The key itself, without the header of its SubjectPublicKeyInfo. */
function keyBits({ spki }) {
  const contentsAt = (at) => at + 2 + (spki[at + 1] < 0x80 ? 0 : spki[at + 1] - 0x80);
  const algorithm = contentsAt(0);
  return spki.subarray(contentsAt(algorithm + 2 + spki[algorithm + 1]) + 1);
}

const keyId = (keys) => hash('sha1', keyBits(keys), 'buffer');
const uri = (text) => primitive(6, text);
const authorityKeyId = (keys) => extension('2.5.29.35', sequence(primitive(0, keyId(keys))));

const pointName = (at) => constructed(0, constructed(0, uri(at)));
const reasonFlags = (number, flags) => primitive(number, [7, flags >> 8, flags & 0xff]);
const freshestCrl = (uris) => extension('2.5.29.46', sequence(uris.map(distributionPoint)));

/** A URI, or { uri, crlIssuer } for an indirect CRL. */
function distributionPoint(point) {
  if (typeof point === 'string') return sequence(pointName(point));
  return sequence(pointName(point.uri), constructed(2, constructed(4, point.crlIssuer.name)));
}

function authorityInfoAccess({ issuerUris = [], ocspUris = [] }) {
  const method = (arc) => (at) => sequence(oid(`1.3.6.1.5.5.7.48.${arc}`), uri(at));
  const entries = [...issuerUris.map(method(2)), ...ocspUris.map(method(1))];
  return entries.length > 0 && extension('1.3.6.1.5.5.7.1.1', sequence(entries));
}

/** `reasons` holds the bits of ReasonFlags from the left: 0x4000 is keyCompromise, 0x7f80 all. */
function issuingDistributionPoint({ uri: at, reasons, indirect }) {
  const fields = [at && pointName(at), reasons && reasonFlags(3, reasons)];
  return extension('2.5.29.28', sequence(fields, indirect && primitive(4, [0xff])), true);
}

function crlEntry({ serial, extensions = [], reason, certificateIssuer }, revokedAt) {
  const all = [
    ...extensions,
    reason !== undefined && extension('2.5.29.21', der.enumerated(reason)),
    certificateIssuer &&
      extension('2.5.29.29', sequence(constructed(4, certificateIssuer.name)), true),
  ].filter(Boolean);
  return sequence(integer(serial), revokedAt, all.length > 0 && sequence(all));
}

function algorithm({ type }, digest) {
  return sequence(oid(SIGNATURES[type][digest]), type === 'rsa' && der.NULL);
}

function signed(body, keys, digest = 'sha256', ...rest) {
  return sequence(body, algorithm(keys, digest), der.bits(sign(digest, body, keys.key)), ...rest);
}

function keyUsage(usages) {
  const byte = usages.reduce((all, usage) => all | USAGES[usage], 0);
  return extension('2.5.29.15', der.bits(Buffer.of(byte), Math.log2(byte & -byte)), true);
}

function extensionsOf(options, keys, issuerKeys) {
  const { ca, pathLength, dns = [], ip = [], email = [], purposes, policies } = options;
  const { usages = ca ? ['keyCertSign', 'cRLSign'] : ['digitalSignature'] } = options;
  const names = [
    ...dns.map((host) => primitive(2, host)),
    ...email.map((address) => primitive(1, address)),
    ...ip.map((address) => primitive(7, Buffer.isBuffer(address) ? address : address.split('.'))),
  ];
  const list = (id, items, each) => items?.length > 0 && extension(id, sequence(items.map(each)));
  const constraints = sequence(ca && der.TRUE, pathLength !== undefined && integer(pathLength));
  return [
    options.basicConstraints !== false && extension('2.5.29.19', constraints, true),
    usages.length > 0 && keyUsage(usages),
    options.keyIds !== false && extension('2.5.29.14', octets(keyId(keys))),
    options.keyIds !== false && authorityKeyId(issuerKeys),
    list('2.5.29.17', names, (each) => each),
    list('2.5.29.37', purposes, (purpose) => oid(`1.3.6.1.5.5.7.3.${PURPOSES[purpose]}`)),
    list('2.5.29.32', policies, (policy) => sequence(oid(policy))),
    list('2.5.29.31', options.crlUris, distributionPoint),
    authorityInfoAccess(options),
    options.deltaUris && freshestCrl(options.deltaUris),
    options.mustStaple && extension('1.3.6.1.5.5.7.1.24', sequence(integer(5))),
    ...(options.extensions ?? []),
  ];
}

/** CRL entries with serial numbers from 0x1000000 up. */
function fillerEntries(count, revokedAt) {
  const entry = sequence(integer(0x1000000), revokedAt);
  const entries = Buffer.alloc(count * entry.length, entry);
  for (let index = 0; index < count; index++) {
    entries.writeUInt32BE(0x1000000 + index, index * entry.length + 4);
  }
  return entries;
}

/** A certificate and its key. Without an issuer it is self-signed. */
export class Certificate {
  #x509;

  constructor(subject, options = {}, issuer = undefined) {
    const { notBefore = days(-30), notAfter = days(30), digest = 'sha256' } = options;
    this.issuer = issuer;
    this.name = name(subject);
    this.keys = options.keys ?? newKeys();
    this.serial = options.serial ?? BigInt(`0x1${randomBytes(8).toString('hex')}`);
    const signer = issuer ?? this;
    const body = sequence(
      !options.v1 && constructed(0, integer(2)),
      Buffer.isBuffer(this.serial) ? der.element(0x02, this.serial) : integer(this.serial),
      algorithm(signer.keys, digest),
      signer.name,
      sequence(der.time(notBefore), der.time(notAfter)),
      this.name,
      this.keys.spki,
      !options.v1 && constructed(3, sequence(extensionsOf(options, this.keys, signer.keys))),
    );
    this.der = signed(body, options.forged ? newKeys() : signer.keys, digest);
    this.pem = der.pem('CERTIFICATE', this.der);
    this.key = this.keys.key;
  }

  get x509() {
    return (this.#x509 ??= new X509Certificate(this.pem));
  }

  /** This certificate and its intermediates, as PEM. */
  get chain() {
    return this.pem + (this.issuer?.issuer ? this.issuer.chain : '');
  }

  get identity() {
    return { key: this.key, cert: this.chain };
  }

  issue(subject, options) {
    return new Certificate(subject, options, this);
  }

  issueCa(subject, options) {
    return this.issue(subject, { ca: true, ...options });
  }

  /** For the loopback interface. */
  issueServer(subject = 'localhost', options = {}) {
    return this.issue(subject, { dns: ['localhost'], ip: ['127.0.0.1'], ...options });
  }

  /**
   * `revoked` holds certificates, or any { serial, reason, certificateIssuer, extensions }, and
   * `filler` adds that many more. A null `nextUpdate` omits it. `base` makes it a delta CRL, and
   * `scope` is its issuing distribution point.
   */
  crl(revoked = [], options = {}) {
    const { thisUpdate = days(-1), nextUpdate = days(7), number = 1, extensions = [] } = options;
    const revokedAt = der.time(thisUpdate);
    const entries = revoked.map((entry) => crlEntry(entry, revokedAt));
    if (options.filler) entries.push(fillerEntries(options.filler, revokedAt));
    const standard = [
      number !== null && extension('2.5.29.20', integer(number)),
      options.base !== undefined && extension('2.5.29.27', integer(options.base), true),
      options.deltaUris && freshestCrl(options.deltaUris),
      options.scope && issuingDistributionPoint(options.scope),
      authorityInfoAccess(options),
    ];
    const body = sequence(
      integer(1),
      algorithm(this.keys, 'sha256'),
      this.name,
      der.time(thisUpdate),
      nextUpdate && der.time(nextUpdate),
      entries.length > 0 && sequence(entries),
      constructed(0, sequence(authorityKeyId(this.keys), standard, extensions)),
    );
    const encoded = signed(body, options.forged ? newKeys() : this.keys);
    return { der: encoded, pem: der.pem('X509 CRL', encoded) };
  }

  /** A DER response about `cert`, which this CA issued. */
  ocsp(cert, options = {}) {
    const { status = 'good', thisUpdate = days(-1), nextUpdate = days(1), signer = this } = options;
    const id = sequence(
      sequence(oid('1.3.14.3.2.26'), der.NULL),
      octets(hash('sha1', this.name, 'buffer')),
      octets(keyId(this.keys)),
      integer(cert.serial),
    );
    const revoked = constructed(1, der.generalizedTime(thisUpdate));
    const entry = sequence(
      id,
      { good: primitive(0, ''), revoked, unknown: primitive(2, '') }[status],
      der.generalizedTime(thisUpdate),
      nextUpdate && constructed(0, der.generalizedTime(nextUpdate)),
    );
    const producedAt = der.generalizedTime(thisUpdate);
    const body = sequence(constructed(1, signer.name), producedAt, sequence(entry));
    const certs = signer !== this && constructed(0, sequence(signer.der));
    const basic = octets(signed(body, signer.keys, 'sha256', certs));
    return sequence(
      der.enumerated(0),
      constructed(0, sequence(oid('1.3.6.1.5.5.7.48.1.1'), basic)),
    );
  }
}

export function newRoot(subject = 'Root CA', options = {}) {
  return new Certificate(subject, { ca: true, ...options });
}

/** A root, an issuing CA under it, and a server and a client under that. */
export function newPki() {
  const root = newRoot();
  const ca = root.issueCa('Issuing CA');
  return { root, ca, server: ca.issueServer(), client: ca.issue('alice') };
}

/** Certificates in a PKCS#7 bundle, as DER. */
export function pkcs7(certs, crls = []) {
  const content = sequence(
    integer(1),
    der.set(),
    sequence(oid('1.2.840.113549.1.7.1')),
    constructed(0, ...certs.map((cert) => cert.der)),
    crls.length > 0 && constructed(1, ...crls.map((crl) => crl.der)),
    der.set(),
  );
  return sequence(oid('1.2.840.113549.1.7.2'), constructed(0, content));
}
