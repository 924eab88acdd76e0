// A client socket that a library opens with our `tlsOptions`, or over a stream that we have marked.
import type tls from 'node:tls';
import { isUnset, MAX_MILLISECONDS, unusableOption } from '../base/arguments.js';
import { poolNameOf } from '../node/agent.js';
import { aliasIdOf, type NewSocket } from '../node/socket-hook.js';
import { checkClientOptionsOf } from '../node/socket.js';
import { type ContextState, isAnyContext } from '../ssl/context-state.js';
import {
  checkClientOptions,
  type ClientOptions,
  type ConnectOptions,
  withoutDefaultCheck,
  withoutDefaultCiphers,
} from './client-options.js';
import { LibraryClient } from './library-client.js';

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

/** Libraries have a `context` and a `handshakeTimeout` of their own. */
function toOwnOptions(given: Partial<ConnectOptions>, preset: Preset): ConnectOptions {
  const { context, handshakeTimeout: timeout = 0 } = given;
  if (isAnyContext(context) && context !== preset.context) {
    throw unusableOption('context', 'is not the one whose tlsOptions these are');
  }
  return checkClientOptions({
    ...withoutDefaultCiphers(withoutDefaultCheck(given)),
    secureContext: undefined,
    rejectUnauthorized: undefined,
    signal: undefined,
    handshakeTimeout: timeout > 0 ? Math.min(Math.ceil(timeout), MAX_MILLISECONDS) : undefined,
    ...preset,
  });
}

export class AdoptedClient extends LibraryClient {
  readonly #preset: Preset;

  constructor(context: ContextState, preset: Preset) {
    super(context);
    this.#preset = preset;
  }

  override adopt(newSocket: NewSocket): object {
    newSocket.options.secureContext = this.connection.context.node.secureContext;
    return super.adopt(newSocket);
  }

  protected optionsFrom(given: tls.ConnectionOptions): ConnectOptions {
    checkPooling(given, this.#preset);
    return toOwnOptions(given, this.#preset);
  }

  protected override bind(socket: tls.TLSSocket): void {
    checkClientOptionsOf(socket, (given) => {
      this.readOverlay({ ...withoutDefaultCiphers(given), ...this.#preset });
    });
    super.bind(socket);
  }
}
