import type { Duplex } from 'node:stream';
import type tls from 'node:tls';
import { checkOptions } from '../base/arguments.js';
import { contextInternals } from '../ssl/context-state.js';
import { checkSlot } from '../verify/policy.js';
import { checkConnectionOptions } from './misplaced-options.js';
import type { SslContext } from './context.js';
import type { Ssl } from '../ssl/ssl.js';

/** What every server takes. */
export interface ServerOptions {
  /** Verifies clients, and holds the server's key and certificate. */
  context: SslContext;
  /**
   * Adjusts one connection, once the client's hello has come and the context is chosen. `stream` is
   * the transport under TLS, such as the `net.Socket` with the client's address.
   */
  setup?: ((ssl: Ssl, stream: Duplex) => unknown) | undefined;
  /**
   * The context for a server name, in lower case. With no answer or no name, `context` serves. It
   * must not be asynchronous.
   */
  selectContext?: ((servername: string) => SslContext | null | undefined) | undefined;
  /**
   * Runs after every handshake: a resumed one, a renegotiation and a post-handshake request too.
   * Until it gives `true`, neither the socket nor any more of its data reaches the application.
   * Unset, every client that the mode and the verification let in is admitted.
   */
  authorize?: ((ssl: Ssl, socket: tls.TLSSocket) => boolean | PromiseLike<boolean>) | undefined;
}

const CALLBACKS = ['setup', 'selectContext', 'authorize'] as const;

/** A copy, which later changes to `options` do not reach. */
export function checkServerOptions<T extends ServerOptions>(
  options: T,
  others: readonly (keyof T)[] = [],
): ServerOptions {
  checkConnectionOptions(checkOptions('options', options));
  const { context, setup, selectContext, authorize } = checkOptions('options', options, [
    'context',
    ...CALLBACKS,
    ...others,
  ]);
  contextInternals.argument('context', context);
  const copy = { context, setup, selectContext, authorize };
  for (const name of CALLBACKS) checkSlot(name, copy[name] ?? null, undefined);
  return copy;
}
