// A client under `register`. It admits what Node admits, and fails in Node's words.
import tls from 'node:tls';
import { checkOptions, MAX_MILLISECONDS } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { codeOf } from '../base/errors.js';
import type { ConnectOptions } from '../net/client-options.js';
import { SslContext } from '../net/context.js';
import { DefaultClient } from '../net/default-client.js';
import { nodesPeerOf } from '../net/peer-name.js';
import { composeCertVerify } from '../policy/compose.js';
import { searchPaths } from '../policy/search-paths.js';
import { contextInternals } from '../ssl/context-state.js';
import type { StoreContext } from '../verify/store-context.js';
import { X509Store } from '../verify/store.js';
import { VerifyError } from '../verify/verify-error.js';
import { fetcherFor, serverAddressOf } from './fetching.js';
import { asWriteError, nodesErrorFor, showRefusal } from './refusals.js';

const clients = new WeakMap<object, RegisteredClient>();

function completeChain(ctx: StoreContext, next: () => boolean): boolean {
  return clients.get(ctx.ssl ?? ctx)?.completeChain(ctx, next) ?? next();
}

let shared: { readonly context: SslContext; readonly roots: unknown } | undefined;

/** Made for the first client, since reading Node's roots is slow and most processes need none. */
function sharedContext(): SslContext {
  // The same array until tls.setDefaultCACertificates is called. Older Nodes have neither function.
  const roots = (tls as { getCACertificates?: () => unknown }).getCACertificates?.();
  if (shared === undefined || shared.roots !== roots) {
    const context = new SslContext({ store: new X509Store().addNodeRoots(), hostCheck: 'node' });
    context.setCertVerifyCallback(composeCertVerify(searchPaths(), completeChain));
    shared = { context, roots };
  }
  return shared.context;
}

export class RegisteredClient extends DefaultClient {
  #nodesError: Error | undefined;

  constructor() {
    super(contextInternals.of(sharedContext()));
    clients.set(this.connection.ssl, this);
  }

  completeChain(ctx: StoreContext, next: () => boolean): boolean {
    const address = this.socket && serverAddressOf(this.socket, this.given);
    if (fetcherFor(address)(ctx, next)) return true;
    const { ssl } = this.connection;
    if (!ctx.wantRetryVerify) this.#nodesError = nodesErrorFor(ssl.peerCertChain, ssl);
    return false;
  }

  override checkPeer(socket: tls.TLSSocket): Error | undefined {
    const error = super.checkPeer(socket);
    if (codeOf(error) === 'ERR_TLS_CERT_ALTNAME_INVALID') {
      const facts = { chain: this.connection.ssl.verifiedChain, wanted: this.#host };
      showRefusal(this.#host, new VerifyError(constants.X509_V_ERR_HOSTNAME_MISMATCH, facts));
    }
    return error;
  }

  /** Node ignores the options on a client. */
  override renegotiate(
    ...[socket, options, callback]: Parameters<DefaultClient['renegotiate']>
  ): boolean | undefined {
    checkOptions('options', options);
    return super.renegotiate(socket, {}, callback);
  }

  protected override optionsFrom(given: tls.ConnectionOptions): ConnectOptions {
    // Node waits for ever.
    return { ...super.optionsFrom(given), handshakeTimeout: MAX_MILLISECONDS };
  }

  protected override explain(socket: tls.TLSSocket, reported: Error): Error {
    const error = super.explain(socket, reported);
    if (!(error instanceof VerifyError)) {
      const isWriting = !this.admission.wasAdmitted && socket.writableLength > 0;
      return isWriting ? asWriteError(error) : error;
    }
    showRefusal(this.#host, error);
    if (this.#nodesError === undefined) return error;
    Object.assign(socket, { authorizationError: codeOf(this.#nodesError) });
    return this.#nodesError;
  }

  get #host(): string {
    return nodesPeerOf(this.given);
  }
}
