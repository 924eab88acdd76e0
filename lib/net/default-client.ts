// A client socket that knows nothing of us, under the default context. It stays on the SSL_CTX that
// Node made from its options, so its identity and its protocol settings are exactly its own.
import type tls from 'node:tls';
import { currentEpoch } from '../node/every-client.js';
import type { ContextState } from '../ssl/context-state.js';
import { versionBoundsOf } from '../ssl/version-bounds.js';
import {
  type ConnectOptions,
  withoutDefaultCheck,
  withoutDefaultCiphers,
} from './client-options.js';
import { LibraryClient } from './library-client.js';

const IDENTITY_OPTIONS = ['key', 'cert', 'pfx', 'privateKeyEngine', 'clientCertEngine'] as const;

/** The client's own settings that those of the context would replace. They are laid over again. */
function overriddenBy({ shared }: ContextState, given: tls.ConnectionOptions): object {
  const names = (['ciphers', 'sigalgs', 'ecdhCurve'] as const).filter((name) => shared[name]);
  return Object.fromEntries(names.map((name) => [name, withoutDefaultCiphers(given)[name]]));
}

export class DefaultClient extends LibraryClient {
  override readonly scope: string;
  /** What the program gave to Node. Empty until the handshake starts. */
  protected given: tls.ConnectionOptions = {};
  #servername: string | null = null;

  constructor(context: ContextState) {
    super(context);
    this.scope = `${context.scope} default ${currentEpoch()}`;
  }

  protected optionsFrom(given: tls.ConnectionOptions): ConnectOptions {
    const { context, servername: sent } = this.connection;
    const { host, servername, socket, checkServerIdentity } = withoutDefaultCheck(given);
    this.given = given;
    this.#servername = sent;
    return {
      context: context.owner,
      host,
      servername,
      socket,
      checkServerIdentity,
      ...overriddenBy(context, given),
    };
  }

  /** Another name, or one where the program sends none, could bring another certificate. */
  protected override servernameFor(): string | null {
    return this.#servername;
  }

  protected override lendContext(): void {
    const { context, identity, handle } = this.connection;
    context.node.lendVersions(handle, versionBoundsOf(this.given));
    context.node.lendOptions(handle);
    if (!IDENTITY_OPTIONS.some((name) => this.given[name])) identity.lendIdentity(handle);
  }
}
