// The parts of a certificate that the rules read.
import type { X509Certificate } from 'node:crypto';
import type { CertDer, CertHandle, ExtensionFields } from '../../../binding.js';
import { native } from '../../base/native.js';
import {
  membersOf,
  readSequence,
  readValues,
  TAGS,
  type Value,
} from '../../encoding/der-reader.js';
import { bytesOf } from '../../encoding/der.js';
import { toCertificate } from '../../x509/certificate.js';
import { DNS_NAME, textOf } from './names.js';

const OIDS = {
  subjectKeyIdentifier: '2.5.29.14',
  keyUsage: '2.5.29.15',
  subjectAltName: '2.5.29.17',
  basicConstraints: '2.5.29.19',
  nameConstraints: '2.5.29.30',
  authorityKeyIdentifier: '2.5.29.35',
  policyConstraints: '2.5.29.36',
  extKeyUsage: '2.5.29.37',
  authorityInfoAccess: '1.3.6.1.5.5.7.1.1',
} as const;

const COMMON_NAME = Buffer.from('550403', 'hex');
const EXCLUDED_SUBTREES = TAGS.constructed + 1;

/** The constructor and every member throw where what they read is malformed. */
export class Fields {
  readonly version: number;
  /** The contents of the INTEGER. */
  readonly serial: Buffer;
  readonly issuer: Buffer;
  readonly subject: Buffer;
  readonly extensions: readonly ExtensionFields[];
  readonly #publicKey: Value | undefined;
  readonly #der: CertDer;

  constructor(handle: CertHandle, der: CertDer) {
    const body = membersOf(readSequence(bytesOf(der))[0]);
    // Version 1 is the default, and so is left out.
    const version = body[0]?.tag === TAGS.constructed ? body.shift() : undefined;
    const [serial, , issuer, , subject, publicKey] = body;
    if (!serial || !issuer || !subject) throw new TypeError('A field is missing');
    this.version = (version?.contents.at(-1) ?? 0) + 1;
    this.serial = serial.contents;
    this.issuer = issuer.contents;
    this.subject = subject.contents;
    this.extensions = native.certificateExtensions(handle);
    this.#publicKey = publicKey;
    this.#der = der;
  }

  extension(name: keyof typeof OIDS): ExtensionFields | undefined {
    return this.extensions.find(({ oid }) => oid === OIDS[name]);
  }

  /** The members of an extension that is a SEQUENCE. Undefined if it is absent. */
  members(name: keyof typeof OIDS): Value[] | undefined {
    const extension = this.extension(name);
    return extension && readSequence(extension.value);
  }

  get altNames(): Value[] {
    return this.members('subjectAltName') ?? [];
  }

  get dnsNames(): string[] {
    return this.altNames.filter(({ tag }) => tag === DNS_NAME).map(textOf);
  }

  get excludedDnsNames(): string[] {
    const excluded = this.members('nameConstraints')?.find(({ tag }) => tag === EXCLUDED_SUBTREES);
    if (excluded === undefined) return [];
    const bases = readValues(excluded.contents).flatMap((tree) => membersOf(tree).slice(0, 1));
    return bases.filter(({ tag }) => tag === DNS_NAME).map(textOf);
  }

  get commonNames(): string[] {
    return readValues(this.subject)
      .flatMap(({ contents }) => readValues(contents).map(membersOf))
      .flatMap(([type, value]) => (value && type?.contents.equals(COMMON_NAME) ? value : []))
      .map(({ tag, contents }) =>
        tag === TAGS.bmpString
          ? Buffer.from(contents).swap16().toString('utf16le')
          : contents.toString(),
      );
  }

  /** The algorithm and any named curve are the contents of their OIDs, in hexadecimal. */
  get key(): { algorithm: string | undefined; curve: string | undefined; bytes: Buffer } {
    const [identifier, bits] = membersOf(this.#publicKey);
    if (bits === undefined) throw new TypeError('The key is missing');
    const [algorithm, curve] = membersOf(identifier).map(({ tag, contents }) =>
      tag === TAGS.oid ? contents.toString('hex') : undefined,
    );
    return { algorithm, curve, bytes: bits.contents.subarray(1) };
  }

  /** Slow, since Node parses the certificate again. */
  get certificate(): X509Certificate {
    return toCertificate(this.#der);
  }

  /** By its signature, since names and key IDs are among what the rules doubt. It is slow. */
  get isSelfSigned(): boolean {
    const { certificate } = this;
    return certificate.verify(certificate.publicKey);
  }
}
