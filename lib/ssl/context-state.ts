// The state behind an SslContext, and the addon's way into it.
import { randomUUID } from 'node:crypto';
import type tls from 'node:tls';
import type { ConnectionHandle, ContextHandle, ContextListener } from '../../binding.js';
import { warn } from '../base/errors.js';
import { Internals } from '../base/internals.js';
import { native } from '../base/native.js';
import { newParamState, toParam } from '../verify/param.js';
import { storeInternals, type X509Store } from '../verify/store.js';
import type { Trust } from '../verify/trust.js';
import { Connection } from './connection.js';
import type { SslContext } from './context.js';
import { guardHandleClose } from '../node/handle-close.js';
import { hookSockets } from '../node/socket-hook.js';
import { NodeContext } from './node-context.js';
import type { SessionBinding } from './session-binding.js';
import { DEFAULT_SETTINGS } from './settings.js';

export const contextInternals = new Internals<SslContext, ContextState>('SslContext');

// Whoever holds only the secureContext, or only its native half, keeps the rest alive.
const owners = new WeakMap<object, ContextState>();

let isExpecting = false;

function expectNothing(): void {
  isExpecting = false;
  native.contextExpect(null);
}

/** The next SSL is taken to be from `context`, if it is made before the next microtask. */
function expect(context: ContextHandle): void {
  native.contextExpect(context);
  if (!isExpecting) queueMicrotask(expectNothing);
  isExpecting = true;
}

/** Options that belong to a server as a whole, and so cannot be laid over one connection. */
export type ServerWideOptions = Pick<
  tls.SecureContextOptions,
  'sessionIdContext' | 'sessionTimeout' | 'ticketKeys' | 'dhparam'
>;

export class ContextState implements ContextListener {
  readonly owner: SslContext;
  readonly node: NodeContext;
  readonly serverWide: ServerWideOptions;
  /** Sessions resume only within one scope. */
  readonly scope: string;
  readonly paramState = newParamState();
  readonly param = toParam(this.paramState);
  settings = DEFAULT_SETTINGS;
  storeChanges = 0;
  latestBinding: SessionBinding | undefined;

  #store: X509Store;
  readonly #ordinals = new WeakMap<object, number>();
  #lastOrdinal = 0;
  #hasWarned = false;

  constructor(owner: SslContext, options: tls.SecureContextOptions, store: X509Store) {
    const { sessionIdContext, sessionTimeout, ticketKeys, dhparam } = options;
    this.owner = owner;
    this.#store = store;
    this.node = new NodeContext(options, this);
    this.serverWide = { sessionIdContext, sessionTimeout, ticketKeys, dhparam };
    this.scope = sessionIdContext ? `named ${sessionIdContext}` : randomUUID();
    native.contextSetStore(this.node.handle, this.trust.handle);
    hookSockets();
    guardHandleClose(this.node.secureContext);
    this.#watchSecureContext();
  }

  get store(): X509Store {
    return this.#store;
  }

  set store(store: X509Store) {
    native.contextSetStore(this.node.handle, storeInternals.argument('store', store).handle);
    if (store !== this.#store) this.storeChanges++;
    this.#store = store;
  }

  get trust(): Trust {
    return storeInternals.of(this.#store);
  }

  /** Differs whenever a new connection might judge a peer differently. */
  get version(): string {
    const { settings, paramState, storeChanges, trust } = this;
    return `${settings.history}${paramState.history}${storeChanges} ${trust.fingerprint}`;
  }

  /** Whether anything but its identity would be lost on a connection that `other` verifies. */
  addsChecksTo(other: ContextState): boolean {
    if (this === other) return false;
    const ownTrust = this.#store === other.#store ? '' : this.trust.fingerprint;
    return this.settings.history + this.paramState.history + ownTrust !== '';
  }

  /** Tells apart per-connection callbacks that share their source but not what they close over. */
  ordinalOf(callback: object | null): number {
    if (callback === null) return 0;
    const ordinal = this.#ordinals.get(callback) ?? ++this.#lastOrdinal;
    this.#ordinals.set(callback, ordinal);
    return ordinal;
  }

  bareConnection(): ConnectionHandle {
    return new Connection(this, null).handle;
  }

  foreignUse(): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    warn(
      'OPENSSL_VERIFY_FOREIGN_USE',
      'A connection was refused: its SslContext came from an SNICallback, addContext() or ' +
        'setKeyCert(), where its callbacks cannot run. Use attach() with selectContext.',
    );
  }

  /** What Node reads from the secureContext is the only sign of a socket that we never see. */
  #watchSecureContext(): void {
    const { secureContext, handle } = this.node;
    const context = secureContext.context as object;
    owners.set(context, this);
    Object.defineProperty(secureContext, 'context', {
      // Read just before Node makes an SSL, which must keep the settings of that moment.
      get: () => {
        expect(handle);
        return context;
      },
    });
  }
}
