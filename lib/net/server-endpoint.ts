// The server's side of one socket: choosing its context, and what it has against a client.
import type { Duplex } from 'node:stream';
import type tls from 'node:tls';
import { invalidReturn } from '../base/arguments.js';
import { codedError } from '../base/errors.js';
import { native } from '../base/native.js';
import type { Connection } from '../ssl/connection.js';
import { contextInternals, type ContextState } from '../ssl/context-state.js';
import { canonicalName } from '../ssl/server-name.js';
import { newConnection } from '../ssl/ssl.js';
import type { Transport } from '../ssl/transport.js';
import type { VersionBounds } from '../ssl/version-bounds.js';
import { Endpoint, methodsOf, runSetup } from './endpoint.js';
import { hangUpError } from './errors.js';
import type { ServerOptions } from './server-options.js';

const AS_NODES_SERVER = { rejectUnauthorized: true };

const lenders = new WeakMap<tls.TLSSocket, unknown>();

/** Node does not hold on to the context, and the addon must be able to ask what it would check. */
function setKeyCert(
  this: tls.TLSSocket,
  context: tls.SecureContextOptions | tls.SecureContext,
): void {
  lenders.set(this, context);
  methodsOf(this).setKeyCert.call(this, context);
}

export abstract class ServerEndpoint extends Endpoint implements Transport {
  readonly isServer = true;
  readonly connection: Connection;
  abstract readonly completesChain: boolean;
  abstract readonly timeout: number;
  abstract readonly scope: string | undefined;
  declare protected stream: Duplex;
  /** Those that were chosen before any context was selected. */
  protected versionBounds: VersionBounds;

  readonly #options: ServerOptions;

  constructor(stream: Duplex, options: ServerOptions) {
    super();
    this.stream = stream;
    this.request = AS_NODES_SERVER;
    this.#options = options;
    this.connection = newConnection(contextInternals.of(options.context), this);
    this.versionBounds = this.connection.context.node.versionBounds;
  }

  get authorize(): ServerOptions['authorize'] {
    return this.#options.authorize;
  }

  onHello(): void {
    const { connection } = this;
    const { setup } = this.#options;
    const selected = this.#selectContext();
    if (selected !== undefined && selected !== connection.context) {
      connection.inherit(selected);
      this.useSelectedContext(selected);
    }
    if (setup === undefined) return;
    runSetup(() => connection.enter(() => setup(connection.ssl, this.stream)));
  }

  /** A second hello may name another server than the first, which chose the context. */
  checkPeer(socket: tls.TLSSocket): Error | undefined {
    const { handle, servername } = this.connection;
    const name = native.connectionServername(handle);
    if (name === null && socket.isSessionReused() && socket.getProtocol() !== 'TLSv1.3') {
      // libssl forgets the name here; the session is bound to it.
      if (servername !== null) Object.assign(socket, { servername });
      return undefined;
    }
    if ((name && canonicalName(name)) === servername) return undefined;
    return codedError('ERR_SERVERNAME_CHANGED', 'The client changed its server name');
  }

  override onEvent(socket: tls.TLSSocket, event: string | symbol, args: unknown[]): boolean {
    if (event === 'end' && this.admission.wasAdmitted && this.admission.holdsInput) {
      // The input that we hold is lost, which must not pass for a clean end.
      socket.destroy(hangUpError());
      return true;
    }
    return super.onEvent(socket, event, args);
  }

  protected override bind(socket: tls.TLSSocket): void {
    super.bind(socket);
    socket.setKeyCert = setKeyCert;
  }

  protected useSelectedContext(context: ContextState): void {
    context.node.lendVersions(this.connection.handle, this.versionBounds);
    context.node.lendOptions(this.connection.handle);
    context.identity.lendIdentity(this.connection.handle);
  }

  #selectContext(): ContextState | undefined {
    const { selectContext } = this.#options;
    const { servername } = this.connection;
    if (selectContext === undefined || servername === null) return undefined;
    const selected = this.connection.enter(() => selectContext(servername));
    if (selected === undefined || selected === null) return undefined;
    const context = contextInternals.find(selected);
    if (context) return context;
    throw invalidReturn('selectContext', 'an SslContext or nothing', selected);
  }
}
