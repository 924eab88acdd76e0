// What a server and its attached context have to agree on, at first and in `setSecureContext`.
import type tls from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { checkOptions, unusableOption } from '../base/arguments.js';
import { warn } from '../base/errors.js';
import { optionsOfServer } from '../node/server.js';
import { contextInternals, type ContextState } from '../ssl/context-state.js';
import type { NodeContext } from '../ssl/node-context.js';
import type { ServerOptions } from './server-options.js';

const isChosen = (list: string | undefined): boolean => Boolean(list) && list !== 'auto';

export function checkCompatible(own: tls.TlsOptions, context: ContextState): void {
  if (own.crl) throw unusableOption('crl', 'of an attached server belongs to the SslContext');
  for (const name of ['sessionTimeout', 'dhparam'] as const) {
    const wanted = context.shared[name];
    if (wanted === undefined || isDeepStrictEqual(wanted, own[name])) continue;
    throw unusableOption(name, 'of an attached context belongs to the server');
  }
  // The context's list replaces the server's, and could allow what the server has ruled out.
  for (const name of ['ciphers', 'sigalgs', 'ecdhCurve'] as const) {
    const [ofServer, ofContext] = [own[name], context.shared[name]];
    if (ofServer === ofContext || !isChosen(ofServer) || !isChosen(ofContext)) continue;
    throw unusableOption(
      name,
      "of the server differs from the SslContext's; give it to one of them",
    );
  }
}

export class Attachment {
  readonly server: tls.Server;
  readonly options: ServerOptions;
  readonly context: ContextState;
  /** The context's identity that `setSecureContext` has replaced. A renewal replaces that in turn. */
  #replacedIdentity: NodeContext | undefined;
  #hasNewerTicketKeys = false;

  constructor(server: tls.Server, options: ServerOptions) {
    this.server = server;
    this.options = options;
    this.context = contextInternals.of(options.context);
    checkCompatible(optionsOfServer(server), this.context);
  }

  /** Whether the server shows this identity of its context, in place of its own. */
  serves(identity: NodeContext): boolean {
    return identity.hasIdentity && identity !== this.#replacedIdentity;
  }

  takeOver(): void {
    const { server } = this;
    const nodeSetSecureContext = server.setSecureContext.bind(server);
    server.setSecureContext = (given) => {
      const options = checkOptions('options', given);
      const { ca: oldCa } = optionsOfServer(server);
      this.#checkChange(options);
      nodeSetSecureContext(options);
      this.#hasNewerTicketKeys ||= Boolean(options.ticketKeys);
      this.#lendTicketKeys();
      if (options.cert ?? options.pfx) this.#replacedIdentity = this.context.identity;
      if (!options.ca || isDeepStrictEqual(options.ca, oldCa)) return;
      warn(
        'OPENSSL_VERIFY_SERVER_CA',
        "The new ca of an attached server only completes the server's own chain. To change whom " +
          'it trusts, change context.store.',
      );
    };
    this.#lendTicketKeys();
  }

  #checkChange(options: tls.SecureContextOptions): void {
    // Node keeps the old value of this one alone.
    const sessionTimeout = options.sessionTimeout ?? optionsOfServer(this.server).sessionTimeout;
    checkCompatible({ ...options, sessionTimeout }, this.context);
  }

  #lendTicketKeys(): void {
    const { ticketKeys } = this.context.shared;
    if (ticketKeys && !this.#hasNewerTicketKeys) this.server.setTicketKeys(ticketKeys);
  }
}
