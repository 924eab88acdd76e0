// How far a path is from passing. That decides which to try next, and which failure to report.
import { verifyErrorCode } from '../base/constants.js';
import type { Path, Vertex } from './issuer-graph.js';

/** An error that a trial met. */
export interface Fault {
  /** Such as `CERT_HAS_EXPIRED`. */
  readonly code: string;
  readonly depth: number;
}

export const toFault = (error: number, depth: number): Fault => ({
  code: verifyErrorCode(error),
  depth,
});

/** Any number of faults of one kind costs less than one of the next. */
export const COST = {
  /** The verify callback would accept it, and leave it in the result. */
  tolerated: 1,
  /** A download may mend it. */
  noCrl: 1e1,
  invalid: 1e4,
  withdrawn: 1e7,
  /** A download may mend this too. */
  issuerToFetch: 1e10,
  noAnchor: 2e10,
  /** The path is none: an issuer merely has the right name. */
  badSignature: 1e11,
} as const;

const COSTS: Readonly<Record<string, number | undefined>> = {
  UNABLE_TO_GET_CRL: COST.noCrl,
  CRL_HAS_EXPIRED: COST.noCrl,
  CRL_NOT_YET_VALID: COST.noCrl,
  DIFFERENT_CRL_SCOPE: COST.noCrl,
  CERT_REVOKED: COST.withdrawn,
  CERT_REJECTED: COST.withdrawn,
  DANE_NO_MATCH: COST.noAnchor,
  CERT_CHAIN_TOO_LONG: COST.withdrawn,
  DEPTH_ZERO_SELF_SIGNED_CERT: COST.noAnchor,
  SELF_SIGNED_CERT_IN_CHAIN: COST.noAnchor,
  UNABLE_TO_GET_ISSUER_CERT: COST.noAnchor,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: COST.noAnchor,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: COST.noAnchor,
  CERT_SIGNATURE_FAILURE: COST.badSignature,
};

/** Errors of a certificate itself, which it has on every path. */
const OF_CERTIFICATE = new Set([
  'CA_KEY_TOO_SMALL',
  'CA_MD_TOO_WEAK',
  'CERT_HAS_EXPIRED',
  'CERT_NOT_YET_VALID',
  'EE_KEY_TOO_SMALL',
  'EMAIL_MISMATCH',
  'HOSTNAME_MISMATCH',
  'INVALID_CA',
  'INVALID_PURPOSE',
  'IP_ADDRESS_MISMATCH',
  'UNHANDLED_CRITICAL_EXTENSION',
]);

export const costOf = ({ code }: Fault): number => COSTS[code] ?? COST.invalid;

/**
 * Whether a trial stops here. OpenSSL checks signatures from the anchor down, so a stranger's keys
 * then cost nothing. After other errors it goes on, to learn how bad the path is.
 */
export const endsTrial = (fault: Fault): boolean =>
  costOf(fault) > COST.withdrawn || ['CERT_REJECTED', 'CERT_CHAIN_TOO_LONG'].includes(fault.code);

/** What trials have shown about certificates, which holds on other paths too. */
export class KnownFaults {
  readonly #codes = new Map<Vertex, Set<string>>();
  /** For each certificate, the keys that did not sign it. */
  readonly #wrongKeys = new Map<Vertex, Set<string>>();
  readonly #revoked = new Set<Vertex>();
  /** The keys of CAs that the store marks as rejected. */
  readonly #rejectedKeys = new Set<string>();

  learn(path: Path, faults: readonly Fault[]): void {
    // Revocation is checked before signatures, so the CRL may be that of another CA of this name.
    const isGenuine = !faults.some(({ code }) => code.endsWith('_SIGNATURE_FAILURE'));
    for (const { code, depth } of faults) {
      const cert = path[depth];
      if (cert === undefined) continue;
      if (OF_CERTIFICATE.has(code)) addTo(this.#codes, cert, code);
      else if (code === 'CERT_REVOKED' && isGenuine) this.#revoked.add(cert);
      else if (code === 'CERT_REJECTED') this.#rejectedKeys.add(cert.key);
      else if (code === 'CERT_SIGNATURE_FAILURE') {
        addTo(this.#wrongKeys, cert, (path[depth + 1] ?? cert).key);
      }
    }
  }

  /** The cost of what is known to be wrong with `path`, beyond the `faults` of its own trial. */
  costBeyond(path: Path, faults: readonly Fault[] = []): number {
    const lacks = (wanted: string, at?: number): boolean =>
      !faults.some(({ code, depth }) => code === wanted && depth === (at ?? depth));
    let cost = 0;
    for (const [depth, cert] of path.entries()) {
      // No path may lead around these, as one for which no CRL is found would under soft failure.
      if (this.#revoked.has(cert) && lacks('CERT_REVOKED')) return Infinity;
      if (this.#rejectedKeys.has(cert.key) && lacks('CERT_REJECTED')) return Infinity;
      for (const code of this.#codes.get(cert) ?? []) {
        if (lacks(code, depth)) cost += COST.invalid;
      }
      const isForged = this.#wrongKeys.get(cert)?.has((path[depth + 1] ?? cert).key);
      if (isForged && lacks('CERT_SIGNATURE_FAILURE')) cost += COST.badSignature;
    }
    return cost;
  }
}

function addTo(sets: Map<Vertex, Set<string>>, cert: Vertex, value: string): void {
  sets.set(cert, (sets.get(cert) ?? new Set<string>()).add(value));
}
