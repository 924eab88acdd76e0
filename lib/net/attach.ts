import type { Duplex } from 'node:stream';
import tls from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { invalidType, unusableOption } from '../base/arguments.js';
import { codedError, invalidState } from '../base/errors.js';
import { contextInternals, type ContextState } from '../ssl/context-state.js';
import { watchUntilHandover } from './hand-over.js';
import { DEFAULT_HANDSHAKE_TIMEOUT, linkOf, type Socket } from './link.js';
import { requiredModeOf } from './renegotiate.js';
import { ServerLink } from './server-link.js';
import { checkServerOptions, type ServerOptions } from './server-options.js';

/** A tls.Server keeps its options as properties. */
type Server = tls.Server & tls.TlsOptions & { [ATTACHED]?: true };
type StandIn = Server & { [OWNER]: AttachedLink };
type Listener = (this: tls.Server, stream: Duplex) => void;

// Registered, so that another copy of this package sees it too.
const ATTACHED = Symbol.for('openssl-verify.attached');

const OWNER = Symbol('openssl-verify link');

let plainServer: Server | undefined;

/** Shows Node's own 'connection' listener and its default `sessionIdContext`. */
function nodeDefaults(): Server {
  return (plainServer ??= new tls.Server({ ca: [] }));
}

function checkCompatible(server: Server, context: ContextState): void {
  if (server.crl) throw unusableOption('crl', 'of an attached server belongs to the SslContext');
  for (const name of ['sessionTimeout', 'dhparam'] as const) {
    const wanted = context.serverWide[name];
    if (wanted === undefined || isDeepStrictEqual(wanted, server[name])) continue;
    throw unusableOption(name, 'of an attached context belongs to the server');
  }
}

class AttachedLink extends ServerLink {
  readonly #server: Server;
  readonly #attached: ContextState;
  #hasOwnIdentity = false;

  constructor(server: Server, stream: Duplex, options: ServerOptions) {
    super(stream, options);
    this.#server = server;
    this.#attached = this.connection.context;
    this.request = {
      requestCert: server.requestCert,
      rejectUnauthorized: server.rejectUnauthorized,
    };
    this.connection.require(requiredModeOf(this.request));
  }

  /** The `ca` of the server is not trusted, but still completes the server's own chain. */
  get completesChain(): boolean {
    return this.#hasOwnIdentity || !this.#server.ca;
  }

  get scope(): string | undefined {
    const { context } = this.connection;
    const named = this.#server.sessionIdContext;
    if (context !== this.#attached || named === nodeDefaults().sessionIdContext) return undefined;
    return `named ${named ?? ''} ${context.serverWide.sessionIdContext ?? ''}`;
  }

  protected get patience(): number {
    return this.socket?._tlsOptions.handshakeTimeout ?? DEFAULT_HANDSHAKE_TIMEOUT;
  }

  /** Node's listener makes the socket, for a stand-in that shows us its events before the user. */
  open(nodeListener: Listener, stream: Duplex): void {
    const standIn = Object.create(this.#server) as StandIn;
    standIn[OWNER] = this;
    standIn.requestCert = standIn.rejectUnauthorized = false;
    standIn.emit = AttachedLink.#emitThroughLink;
    this.claim(() => {
      nodeListener.call(standIn, stream);
    }, null);
  }

  override greet(): void {
    this.useContext(this.#attached);
    super.greet();
  }

  protected override useContext(context: ContextState): void {
    checkCompatible(this.#server, context);
    super.useContext(context);
    this.#hasOwnIdentity ||= context.node.hasIdentity;
  }

  // These two are shared, since a closure would stay in memory for as long as each connection.
  static #emitThroughLink = function (this: StandIn, event: string, ...args: unknown[]): boolean {
    return this[OWNER].#onServerEvent(event, args);
  };

  static #republishVerdict = function (this: Socket): void {
    (linkOf(this) as AttachedLink).publishVerdict(this);
  };

  #onServerEvent(event: string, args: unknown[]): boolean {
    if (event === 'secureConnection') {
      this.#onSecure(this.#take(args[0]));
    } else if (event === 'tlsClientError') {
      this.#onFailure(this.#take(args[1]), args[0] as Error);
    } else {
      return this.#server.emit(event, ...args);
    }
    return true;
  }

  #take(socket: unknown): Socket {
    const adopted = this.adopt(socket as tls.TLSSocket);
    adopted.server = this.#server;
    return adopted;
  }

  #onSecure(socket: Socket): void {
    const handOver = watchUntilHandover(socket, (error) => {
      this.#onFailure(socket, error);
    });
    this.review(socket, () => {
      handOver();
      // On a renegotiation Node's own listener, which comes first, resets the verdict.
      socket.on('secure', AttachedLink.#republishVerdict);
      this.#server.emit('secureConnection', socket);
    });
  }

  #onFailure(socket: Socket, error: Error): void {
    this.publishVerdict(socket);
    this.#server.emit('tlsClientError', this.connection.explain(error), socket);
    // Node leaves a socket open after a timeout, and would admit its client later.
    socket.destroy();
  }
}

/**
 * Has a `tls`, `https` or `http2` server verify its clients under `context`. It serves the context's
 * key and certificate if it has them, else the server's own. A refused client is a `tlsClientError`.
 */
export function attach<T extends tls.Server>(server: T, options: ServerOptions): T {
  if (!(server instanceof tls.Server)) throw invalidType('server', 'a tls.Server', server);
  const target: Server = server;
  const checked = checkServerOptions(options);
  const context = contextInternals.of(checked.context);
  if (target[ATTACHED]) throw invalidState('The server is attached already');
  checkCompatible(target, context);
  const [nodeListener] = nodeDefaults().listeners('connection') as Listener[];
  const listeners = server.rawListeners('connection') as Listener[];
  if (nodeListener === undefined || !listeners.includes(nodeListener)) {
    throw codedError(
      'ERR_UNSUPPORTED_RUNTIME',
      "The server lacks Node's own 'connection' listener",
    );
  }

  const { ticketKeys } = context.serverWide;
  if (ticketKeys) server.setTicketKeys(ticketKeys);
  const ours = (stream: Duplex): void => {
    new AttachedLink(target, stream, checked).open(nodeListener, stream);
  };
  server.removeAllListeners('connection');
  for (const listener of listeners)
    server.on('connection', listener === nodeListener ? ours : listener);
  target[ATTACHED] = true;
  return server;
}
