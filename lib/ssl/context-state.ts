// The state behind an SslContext, and the addon's way into it.
import { randomUUID, type X509Certificate } from 'node:crypto';
import type tls from 'node:tls';
import type { ContextListener } from '../../binding.js';
import { warn } from '../base/errors.js';
import type { Forward } from '../base/forward.js';
import { Internals } from '../base/internals.js';
import { native } from '../base/native.js';
import { prepareRuntime } from '../node/runtime.js';
import { reportIdentityOf } from '../node/secure-context.js';
import { newParamState, toParam } from '../verify/param.js';
import { NO_POLICIES } from '../verify/policy-set.js';
import type { SourceStatus } from '../verify/source-status.js';
import { storeInternals, type X509Store } from '../verify/store.js';
import type { Trust } from '../verify/trust.js';
import { type AnyIdentity, loadRenewal } from './identity.js';
import { unsaidError } from './client-certificate.js';
import { NodeContext } from './node-context.js';
import type { SessionBinding } from './session-binding.js';
import { DEFAULT_SETTINGS } from './settings.js';

type SslContext = Forward['SslContext'];

export const contextInternals = new Internals<SslContext, ContextState>('SslContext');

/** Registered, so that a context of another copy of this package does not pass for something else. */
export const CONTEXT_BRAND = Symbol.for('openssl-verify.context');

export function isAnyContext(value: unknown): boolean {
  return typeof value === 'object' && value !== null && CONTEXT_BRAND in value;
}

/** The options that an attached server has too. The first four cannot be put on one connection. */
export type SharedOptions = Pick<
  tls.SecureContextOptions,
  | 'sessionIdContext'
  | 'sessionTimeout'
  | 'ticketKeys'
  | 'dhparam'
  | 'ciphers'
  | 'sigalgs'
  | 'ecdhCurve'
>;

export class ContextState implements ContextListener {
  readonly owner: SslContext;
  readonly node: NodeContext;
  readonly shared: SharedOptions;
  /** Sessions resume only within one scope. */
  readonly scope: string;
  readonly paramState = newParamState();
  readonly param = toParam(this.paramState);
  settings = DEFAULT_SETTINGS;
  /** Unlike the settings, they reach the connections that exist already. */
  policies = NO_POLICIES;
  /** Whether its open connections are kept under watch. */
  reverifies = false;
  /** How often `reverify` has been called. */
  epoch = 0;
  /** Whether a server relies on it to say if a certificate is wanted. */
  isServed = false;
  /** How often each code has been the verdict, and how often `reportOnly` has held one back. */
  readonly counts = { verdicts: new Map<string, number>(), reported: new Map<string, number>() };
  /** Holds the key and certificate: `node`, until they are renewed. */
  identity: NodeContext;
  storeChanges = 0;
  /** Whose rules match a server's name. */
  hostCheck: 'openssl' | 'node' = 'openssl';
  /** Each `watchFiles` enters a function here that tells how its files are doing. */
  readonly watchers = new Set<() => SourceStatus[]>();
  latestBinding: SessionBinding | undefined;

  #store: X509Store;
  readonly #ordinals = new WeakMap<object, number>();
  #lastOrdinal = 0;
  #version = '';
  #trustVersion = '';
  #hasWarned = false;

  constructor(owner: SslContext, options: tls.SecureContextOptions, store: X509Store) {
    const { sessionIdContext, sessionTimeout, ticketKeys, dhparam, ciphers, sigalgs, ecdhCurve } =
      options;
    this.owner = owner;
    this.#store = store;
    this.identity = this.node = new NodeContext(options, this);
    this.shared = {
      sessionIdContext,
      sessionTimeout,
      ticketKeys,
      dhparam,
      ciphers,
      sigalgs,
      ecdhCurve,
    };
    this.scope = sessionIdContext ? `named ${sessionIdContext}` : randomUUID();
    native.contextSetStore(this.node.handle, this.trust.handle);
    prepareRuntime(this.node.secureContext);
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

  /** Differs whenever its store might judge a chain differently. */
  get trustVersion(): string {
    const version = `${this.storeChanges} ${this.trust.fingerprint}`;
    // One string for all the records that keep it.
    if (version !== this.#trustVersion) this.#trustVersion = version;
    return this.#trustVersion;
  }

  /** Whether it says if a server wants a certificate. */
  get hasSaid(): boolean {
    return this.settings.mode !== null || this.settings.clientCertificate !== null;
  }

  /** For a server that asks for no certificate by options of its own. */
  serve(): void {
    if (!this.hasSaid && !this.policies.isEmpty) throw unsaidError();
    this.isServed = true;
  }

  /** Differs whenever a new connection might judge a peer differently, or show another identity. */
  get version(): string {
    const { settings, paramState, policies, identity, trustVersion } = this;
    const checks = settings.history + paramState.history + policies.id;
    const version = `${checks}${identity.renewals} ${trustVersion}`;
    // One string for all the connections that keep it.
    if (version !== this.#version) this.#version = version;
    return this.#version;
  }

  /** The certificates that we show now, one for each key. */
  get ownCertificates(): X509Certificate[] {
    return this.identity.certificates;
  }

  /** Reads and checks an identity for {@link renew}, and changes nothing. */
  loadIdentity(identity: AnyIdentity): NodeContext {
    const level = native.contextSecurityLevel(this.node.handle);
    return loadRenewal(identity, this.identity, Math.max(level, this.settings.securityLevel));
  }

  renew(identity: NodeContext): void {
    // Node reads them from the SSL_CTX when an SNICallback gives it the secureContext.
    native.contextUseIdentity(this.node.handle, identity.handle);
    reportIdentityOf(identity.secureContext, this.node.secureContext);
    identity.renewals = this.identity.renewals + 1;
    this.identity = identity;
  }

  /** Whether anything but its identity would be lost on a connection that `other` verifies. */
  addsChecksTo(other: ContextState): boolean {
    if (this === other) return false;
    const ownTrust = this.#store === other.#store ? '' : this.trust.fingerprint;
    const checks = this.settings.history + this.paramState.history + this.policies.id;
    return checks + ownTrust !== '' || this.reverifies;
  }

  /** Tells apart per-connection callbacks that share their source but not what they close over. */
  ordinalOf(callback: object | null): number {
    if (callback === null) return 0;
    const ordinal = this.#ordinals.get(callback) ?? ++this.#lastOrdinal;
    this.#ordinals.set(callback, ordinal);
    return ordinal;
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
}
