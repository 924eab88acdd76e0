// Which ends of a range of protocol versions someone chose. Node's default fills in the others, and
// must not overrule a choice that was made elsewhere.
import type tls from 'node:tls';

export interface VersionBounds {
  readonly hasMin: boolean;
  readonly hasMax: boolean;
}

/** Node then raises the least version, since no older one has a cipher left. */
const isOnlyTls13 = (ciphers: string): boolean =>
  ciphers.split(':').every((name) => /^(!?TLS_|$)/.test(name));

export function versionBoundsOf(options: tls.SecureContextOptions): VersionBounds {
  const { minVersion, maxVersion, secureProtocol, ciphers } = options;
  return {
    hasMin: Boolean(minVersion ?? secureProtocol) || Boolean(ciphers && isOnlyTls13(ciphers)),
    hasMax: Boolean(maxVersion ?? secureProtocol),
  };
}
