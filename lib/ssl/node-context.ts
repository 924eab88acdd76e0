// A tls.SecureContext together with the SSL_CTX inside it.
import type { X509Certificate } from 'node:crypto';
import tls from 'node:tls';
import type { ConnectionHandle, ContextHandle, ContextListener } from '../../binding.js';
import { unusableOption } from '../base/arguments.js';
import { native } from '../base/native.js';
import { toCertificate } from '../x509/certificate.js';
import { explainIdentityError } from './identity-errors.js';
import { type VersionBounds, versionBoundsOf } from './version-bounds.js';

/** The options of a secure context that can also be put on a single connection. */
export const OVERLAY_OPTIONS = [
  'key',
  'cert',
  'pfx',
  'passphrase',
  'minVersion',
  'maxVersion',
  'secureProtocol',
  'secureOptions',
  'honorCipherOrder',
  'ciphers',
  'sigalgs',
  'ecdhCurve',
] as const satisfies readonly (keyof tls.SecureContextOptions)[];

const NEVER_CONNECTED: ContextListener = { foreignUse: () => undefined };

export class NodeContext {
  readonly secureContext: tls.SecureContext;
  readonly handle: ContextHandle;
  readonly hasIdentity: boolean;
  /** How many identities its `SslContext` had before this one. */
  renewals = 0;
  readonly versionBounds: VersionBounds;
  readonly #prefersClientOrder: boolean;
  readonly #hasFlags: boolean;
  readonly #ciphers: string | undefined;
  readonly #sigalgs: string | undefined;
  readonly #groups: string | undefined;

  /** `keysOf` has the private keys for certificates that `options` gives alone. */
  constructor(
    options: tls.SecureContextOptions,
    listener: ContextListener = NEVER_CONNECTED,
    keysOf?: NodeContext,
  ) {
    // With no `ca`, Node would load its roots into a store that the whole process shares.
    const withoutTrust = { ...options, ca: [] };
    native.contextCaptureBegin();
    try {
      this.secureContext = tls.createSecureContext(withoutTrust);
    } catch (error) {
      native.contextCaptureEnd(null, null);
      throw explainIdentityError(error, options);
    }
    this.handle = native.contextCaptureEnd(listener, keysOf?.handle ?? null);
    this.hasIdentity = native.contextHasIdentity(this.handle);
    if (!this.hasIdentity && (options.key || options.cert)) {
      const name = options.key ? 'key' : 'cert';
      throw explainIdentityError(
        unusableOption(name, 'needs a matching key and certificate'),
        options,
      );
    }
    this.versionBounds = versionBoundsOf(options);
    this.#prefersClientOrder = options.honorCipherOrder === false;
    this.#hasFlags = Boolean(options.secureOptions) || Boolean(options.honorCipherOrder);
    this.#ciphers = options.ciphers;
    this.#sigalgs = options.sigalgs;
    this.#groups = options.ecdhCurve === 'auto' ? undefined : options.ecdhCurve;
  }

  /** For each key, its certificate and then the intermediates. */
  get chains(): X509Certificate[][] {
    return native
      .contextChains(this.handle)
      .map(([leaf, rest]) => [leaf, ...rest].map(toCertificate));
  }

  get certificates(): X509Certificate[] {
    return native.contextChains(this.handle).map(([leaf]) => toCertificate(leaf));
  }

  /**
   * Puts the bounds on versions that were given on a connection that Node made from another context.
   * Where the connection has a `chosen` one too, the stricter holds. It gives those chosen afterwards.
   */
  lendVersions(connection: ConnectionHandle, chosen: VersionBounds): VersionBounds {
    const { hasMin, hasMax } = this.versionBounds;
    if (hasMin) native.connectionUseMinVersion(connection, this.handle, chosen.hasMin);
    if (hasMax) native.connectionUseMaxVersion(connection, this.handle, chosen.hasMax);
    return { hasMin: hasMin || chosen.hasMin, hasMax: hasMax || chosen.hasMax };
  }

  /** The same for the other protocol options. */
  lendOptions(connection: ConnectionHandle): void {
    if (this.#prefersClientOrder) native.connectionPreferClientOrder(connection);
    if (this.#hasFlags) native.connectionUseOptions(connection, this.handle);
    if (this.#ciphers) {
      native.connectionUseCiphers(connection, this.handle, this.#ciphers.includes('@SECLEVEL'));
    }
    if (this.#sigalgs) native.connectionSetSigalgs(connection, this.#sigalgs);
    if (this.#groups) native.connectionSetGroups(connection, this.#groups);
  }

  lendIdentity(connection: ConnectionHandle): void {
    if (this.hasIdentity) native.connectionUseIdentity(connection, this.handle);
  }
}
