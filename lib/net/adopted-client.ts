// A client socket that a library opens. We meet it in its constructor, and read its options when the
// handshake starts, since Node has not stored them before.
import tls from 'node:tls';
import { isUnset, MAX_MILLISECONDS, unusableOption } from '../base/arguments.js';
import { poolNameOf } from '../node/agent.js';
import { aliasIdOf, type NewSocket } from '../node/socket-hook.js';
import { checkClientOptionsOf, clientOptionsOf, isFromConnect } from '../node/socket.js';
import { closedError } from '../ssl/connection-state.js';
import { type ContextState, isAnyContext } from '../ssl/context-state.js';
import { ClientEndpoint, WITHOUT_NODES_CHECKS } from './client-endpoint.js';
import {
  checkClientOptions,
  type ClientOptions,
  type ConnectOptions,
  withoutDefaultCheck,
} from './client-options.js';

/** Our own options for the socket, which win over the library's. */
export type Preset = Partial<ConnectOptions> & Pick<ClientOptions, 'context'>;

/** A pool would hand the socket to requests that were to be checked in another way. */
function checkPooling(options: Partial<ConnectOptions>, preset: Preset): void {
  const name = poolNameOf(options);
  if (name === undefined) return;
  const id = aliasIdOf(options.secureContext);
  // Such an agent names its pools itself, by `ca` at best.
  if (id !== undefined && !name.includes(id) && isUnset(options.ca)) {
    throw unusableOption('ca', "of tlsOptions is missing, and this agent's pools depend on it");
  }
  const own = (['setup', 'checkHost'] as const).find(
    (option) => !isUnset(options[option]) && options[option] !== preset[option],
  );
  if (own !== undefined) throw unusableOption(own, "needs openssl-verify's Agent");
}

/** `tls.connect` fills in its default, which must not overrule the context's. */
const chosenCiphers = ({ ciphers }: tls.SecureContextOptions): string | undefined =>
  ciphers === tls.DEFAULT_CIPHERS ? undefined : ciphers;

/** Libraries have a `context` and a `handshakeTimeout` of their own. */
function toOwnOptions(given: Partial<ConnectOptions>, preset: Preset): ConnectOptions {
  const { context, handshakeTimeout: timeout = 0 } = given;
  if (isAnyContext(context) && context !== preset.context) {
    throw unusableOption('context', 'is not the one whose tlsOptions these are');
  }
  return checkClientOptions({
    ...withoutDefaultCheck(given),
    secureContext: undefined,
    rejectUnauthorized: undefined,
    signal: undefined,
    ciphers: chosenCiphers(given),
    handshakeTimeout: timeout > 0 ? Math.min(Math.ceil(timeout), MAX_MILLISECONDS) : undefined,
    ...preset,
  });
}

export class AdoptedClient extends ClientEndpoint {
  readonly #preset: Preset;

  constructor(context: ContextState, preset: Preset) {
    super(context);
    this.#preset = preset;
  }

  override adopt(newSocket: NewSocket): object {
    newSocket.options.secureContext = this.connection.context.node.secureContext;
    return super.adopt(newSocket);
  }

  override onHello(): void {
    const { socket, connection } = this;
    if (socket === undefined) throw closedError();
    const nodeOptions = clientOptionsOf(socket);
    const given = { ...nodeOptions };
    const sent = connection.servername;
    if (!isFromConnect(socket)) {
      // Such a socket is told where to go by its methods.
      given.servername = sent ?? given.servername;
      given.socket = this.stream ?? socket;
    }
    checkPooling(given, this.#preset);
    const options = toOwnOptions(given, this.#preset);
    Object.assign(nodeOptions, WITHOUT_NODES_CHECKS);
    this.configure(options);
    connection.servername = sent;
    super.onHello(given.servername);
  }

  protected override bind(socket: tls.TLSSocket): void {
    checkClientOptionsOf(socket, (given) => {
      this.readOverlay({ ...given, ciphers: chosenCiphers(given), ...this.#preset });
    });
    super.bind(socket);
    this.holdWrites(socket, () => {
      if (!isFromConnect(socket)) this.#startByWriting(socket);
    });
  }

  /** Without `tls.connect`, the first write is what starts the handshake. */
  #startByWriting(socket: tls.TLSSocket): void {
    const start = (): void => {
      if (!this.connection.hasStarted) this.drive();
    };
    if (socket.connecting) socket.once('connect', start);
    else process.nextTick(start);
  }
}
