// The CAs that a server names when it asks for a certificate.
import type { CertHandle } from '../../binding.js';
import { warn } from '../base/errors.js';
import { native } from '../base/native.js';
import { overLimit } from '../encoding/limits.js';
import type { Trust } from '../verify/trust.js';

/**
 * A request has 65,535 bytes for the names, which in TLS 1.3 they share with the signature
 * algorithms. Beyond that, libssl fails every handshake with an internal error.
 */
const MAX_BYTES = 65_000;
const LENGTH_BYTES = 2;

function tooLarge(): Error {
  const error = overLimit('The list of CA names', MAX_BYTES, 'bytes');
  error.message +=
    ' that a handshake can carry. Name fewer, or none: a client may then send any certificate';
  return error;
}

/** One certificate for each subject. It only grows, so that a list can be a prefix of it. */
class Subjects {
  readonly certs: CertHandle[] = [];
  readonly #known = new Set<string>();
  #bytes = 0;

  /** All or nothing. */
  add(certs: readonly CertHandle[]): this {
    const added = new Map<string, CertHandle>();
    let bytes = this.#bytes;
    for (const cert of certs) {
      const subject = native.certificateSubject(cert).toString('latin1');
      if (this.#known.has(subject) || added.has(subject)) continue;
      bytes += LENGTH_BYTES + subject.length;
      if (bytes > MAX_BYTES) throw tooLarge();
      added.set(subject, cert);
    }
    this.#bytes = bytes;
    for (const [subject, cert] of added) {
      this.#known.add(subject);
      this.certs.push(cert);
    }
    return this;
  }
}

/** Never changed in place, but one that follows a store names what the store has now. */
export class ClientCaList {
  readonly #subjects: Subjects;
  readonly #count: number;
  readonly #followed: (() => Trust) | undefined;
  #latest: { trust?: Trust; fingerprint?: string; certs: readonly CertHandle[] } | undefined;

  private constructor(subjects: Subjects, followed?: () => Trust) {
    this.#subjects = subjects;
    this.#count = subjects.certs.length;
    this.#followed = followed;
  }

  static of(certs: readonly CertHandle[]): ClientCaList {
    return new ClientCaList(new Subjects().add(certs));
  }

  static following(trustOf: () => Trust): ClientCaList {
    const list = new ClientCaList(new Subjects(), trustOf);
    list.#beside(trustOf());
    return list;
  }

  /** It takes time only for what is added, unless it follows a store. */
  with(certs: readonly CertHandle[]): ClientCaList {
    // The empty list is shared by all contexts.
    const canGrow = this.#count > 0 && this.#count === this.#subjects.certs.length;
    const subjects = canGrow ? this.#subjects : new Subjects().add(this.#own);
    return new ClientCaList(subjects.add(certs), this.#followed);
  }

  get certs(): readonly CertHandle[] {
    const trust = this.#followed?.();
    if (trust === undefined) return (this.#latest ??= { certs: this.#own }).certs;
    const { fingerprint } = trust;
    if (this.#latest?.trust !== trust || this.#latest.fingerprint !== fingerprint) {
      this.#latest = { trust, fingerprint, certs: this.#besideOrNone(trust) };
    }
    return this.#latest.certs;
  }

  /** For the history of the settings. */
  toJSON(): unknown {
    return [this.#count, this.#followed !== undefined];
  }

  get #own(): CertHandle[] {
    return this.#subjects.certs.slice(0, this.#count);
  }

  #beside(trust: Trust): CertHandle[] {
    return new Subjects().add(this.#own).add(native.storeCerts(trust.handle)).certs;
  }

  /** A part of the names would make the clients of the other CAs hold back their certificates. */
  #besideOrNone(trust: Trust): CertHandle[] {
    try {
      return this.#beside(trust);
    } catch (cause) {
      const message =
        'The server names no CAs, since the store has more than a handshake can carry';
      warn('OPENSSL_VERIFY_CA_LIST_TOO_LARGE', message, { cause });
      return [];
    }
  }
}
