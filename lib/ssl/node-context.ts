// A tls.SecureContext together with the SSL_CTX inside it.
import tls from 'node:tls';
import type { ConnectionHandle, ContextHandle, ContextListener } from '../../binding.js';
import { unusableOption } from '../base/arguments.js';
import { native } from '../base/native.js';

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

/** Node then raises the least version, since no older one has a cipher left. */
const isOnlyTls13 = (ciphers: string): boolean =>
  ciphers.split(':').every((name) => /^(!?TLS_|$)/.test(name));

export class NodeContext {
  readonly secureContext: tls.SecureContext;
  readonly handle: ContextHandle;
  readonly hasIdentity: boolean;
  /** How many identities its `SslContext` had before this one. */
  renewals = 0;
  readonly #hasVersions: boolean;
  readonly #prefersClientOrder: boolean;
  readonly #hasFlags: boolean;
  readonly #ciphers: string | undefined;
  readonly #sigalgs: string | undefined;
  readonly #groups: string | undefined;

  constructor(options: tls.SecureContextOptions, listener: ContextListener = NEVER_CONNECTED) {
    // With no `ca`, Node would load its roots into a store that the whole process shares.
    const withoutTrust = { ...options, ca: [] };
    native.contextCaptureBegin();
    try {
      this.secureContext = tls.createSecureContext(withoutTrust);
    } catch (error) {
      native.contextCaptureEnd(null);
      throw error;
    }
    this.handle = native.contextCaptureEnd(listener);
    this.hasIdentity = native.contextHasIdentity(this.handle);
    if (!this.hasIdentity && (options.key || options.cert)) {
      throw unusableOption(options.key ? 'key' : 'cert', 'needs a matching key and certificate');
    }
    this.#hasVersions =
      Boolean(options.minVersion ?? options.maxVersion ?? options.secureProtocol) ||
      Boolean(options.ciphers && isOnlyTls13(options.ciphers));
    this.#prefersClientOrder = options.honorCipherOrder === false;
    this.#hasFlags = Boolean(options.secureOptions) || Boolean(options.honorCipherOrder);
    this.#ciphers = options.ciphers;
    this.#sigalgs = options.sigalgs;
    this.#groups = options.ecdhCurve === 'auto' ? undefined : options.ecdhCurve;
  }

  /** Puts the protocol options that were given on a connection that Node made from another context. */
  lendOptions(connection: ConnectionHandle): void {
    if (this.#hasVersions) native.connectionNarrowVersions(connection, this.handle);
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
