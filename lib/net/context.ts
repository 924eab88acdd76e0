import type tls from 'node:tls';
import type { CertHandle } from '../../binding.js';
import {
  checkBoolean,
  checkInteger,
  checkOptions,
  invalidValue,
  unusableOption,
} from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { invalidState } from '../base/errors.js';
import { native } from '../base/native.js';
import { type Crls, readCrlHandles } from '../x509/crl.js';
import type { Location } from '../base/location.js';
import {
  MAX_SECURITY_LEVEL,
  mergeParam,
  paramInternals,
  type VerifyParam,
} from '../verify/param.js';
import { type Certs, parseCertOnce, readBlocks, readChain, WANT_CERTS } from '../x509/read.js';
import type { CertVerifyCallback, VerifyCallback } from '../verify/store-context.js';
import { storeInternals, X509Store } from '../verify/store.js';
import {
  type Addition,
  fromCerts,
  fromCrls,
  fromDefaultDirectories,
  fromDefaultFile,
  fromDirectory,
  fromFile,
} from '../verify/trust.js';
import { checkPolicies, checkSlot, type Policy } from '../verify/policy.js';
import {
  checkClientCertificate,
  type ClientCertificate,
  unsaidError,
} from '../ssl/client-certificate.js';
import { adoptBareSockets } from '../ssl/bare.js';
import { ClientCaList } from '../ssl/client-ca-list.js';
import { CONTEXT_BRAND, contextInternals, ContextState } from '../ssl/context-state.js';
import {
  type KeylessIdentity,
  type ClientCertCallback,
  type Identity,
  type PfxIdentity,
} from '../ssl/identity.js';
import { checkMode, revise, type Settings, type StatusCallback } from '../ssl/settings.js';
import { checkContextOptions } from './misplaced-options.js';
import { reverifyAll } from './open-connections.js';
import { type ContextStatus, statusOf } from './status.js';
import { checkHostCheck } from './peer-name.js';
import { type ClientTlsOptions, guardMarker, tlsOptionsOf } from './tls-options.js';

declare module '../base/forward.js' {
  interface Forward {
    SslContext: SslContext;
  }
}

/** Those of `tls.createSecureContext` too, such as `key`, `cert`, `pfx` and `ciphers`. */
export interface SslContextOptions extends Omit<tls.SecureContextOptions, 'ca' | 'crl'> {
  /** The trusted certificates. Unset, none. */
  ca?: Certs | undefined;
  /** CRLs. As in Node, every certificate of a chain then needs one. Unset, none is checked. */
  crl?: Crls | undefined;
  /** A store to share, in place of `ca` and `crl`. Unset, the context has its own. */
  store?: X509Store | undefined;
  /**
   * Who checks a server's name. Under `'node'`, `tls.checkServerIdentity` does, after the handshake
   * and in every mode, and a connection's own `checkServerIdentity` replaces it. Unset, `'openssl'`.
   */
  hostCheck?: 'openssl' | 'node' | undefined;
  /** Policies, in any order. No setter, callback or mode switches them off. Unset, none. */
  policies?: readonly Policy[] | undefined;
  /**
   * What a server asks of its clients at the least, whatever the mode. It has no effect on a client.
   * Unset, the mode decides; a server that has policies must have one or the other.
   */
  clientCertificate?: ClientCertificate | undefined;
  /**
   * Judges each open connection again when the trust, the policies or their evidence change, and
   * when its chain expires. One that fails is destroyed with its `VerifyError`. Unset, false.
   */
  reverify?: boolean | undefined;
}

/** Where trusted certificates are. At least one must be given. */
export interface VerifyLocations {
  /** Read now, and searched first. */
  caFile?: Location | undefined;
  /** A directory of hash links, read on demand. */
  caPath?: Location | undefined;
}

let trustsNobody: SslContext | undefined;

/** @internal Call it before any library gets our marked `ca`. */
export function prepareForLibraries(): void {
  guardMarker((trustsNobody ??= new SslContext()));
}

const readClientCas = (certs: Certs): CertHandle[] =>
  readBlocks(certs, 'certs', WANT_CERTS).map(parseCertOnce);

function clientCaListOf(state: ContextState, certs: Certs | X509Store): ClientCaList {
  const trust = storeInternals.find(certs);
  if (trust === undefined) return ClientCaList.of(readClientCas(certs as Certs));
  return ClientCaList.following(trust === state.trust ? () => state.trust : () => trust);
}

function change<Self extends SslContext>(self: Self, check: () => Partial<Settings>): Self {
  const state = contextInternals.of(self);
  const checked = check();
  state.settings = revise(state.settings, checked);
  return self;
}

function add<Self extends SslContext>(self: Self, read: () => Addition[]): Self {
  contextInternals.of(self).trust.add(...read());
  return self;
}

/**
 * The trust, callbacks and identity that connections start from. It trusts nothing but `ca`.
 * A connection keeps the callbacks and parameters that it was created with.
 *
 * @see {@link https://docs.openssl.org/3.0/man3/SSL_CTX_set_verify/ SSL_CTX}
 */
export class SslContext {
  /**
   * Makes a context. It serves any number of connections, in either role.
   *
   * @throws `ERR_INVALID_ARG_VALUE` for an option that would check nothing here, such as
   * `requestCert`; as `X509Store.addCerts` does for `ca` and `crl`; and Node's errors for the rest.
   */
  constructor(options: SslContextOptions = {}) {
    const {
      ca,
      crl,
      store,
      allowPartialTrustChain,
      hostCheck,
      policies,
      clientCertificate,
      reverify,
      ...rest
    } = checkOptions('options', options);
    checkContextOptions(rest);
    if (store !== undefined) storeInternals.argument('store', store);
    if (store !== undefined && (ca !== undefined || crl !== undefined)) {
      throw unusableOption('store', 'excludes ca and crl; add them to the store');
    }
    const state = new ContextState(this, rest, store ?? new X509Store());
    state.hostCheck = checkHostCheck(hostCheck);
    state.policies = state.policies.with(checkPolicies('policies', policies ?? []));
    state.reverifies = checkBoolean('reverify', reverify ?? false);
    if (clientCertificate !== undefined) {
      state.settings = revise(state.settings, {
        clientCertificate: checkClientCertificate(clientCertificate),
      });
    }
    if (ca !== undefined) state.trust.add(fromCerts(ca, 'ca'));
    if (crl !== undefined) {
      state.trust.add(fromCrls(readCrlHandles(crl, 'crl')));
      state.param.setFlags(constants.X509_V_FLAG_CRL_CHECK | constants.X509_V_FLAG_CRL_CHECK_ALL);
    }
    if (allowPartialTrustChain) state.param.setFlags(constants.X509_V_FLAG_PARTIAL_CHAIN);
    adoptBareSockets(state);
    Object.defineProperty(this, CONTEXT_BRAND, { value: true });
    contextInternals.set(this, state);
  }

  /**
   * For any client library's TLS options, spread or whole. Its sockets are then verified as those of
   * `connect` are. Each read gives a new object, so that a library may write to the one that it has.
   */
  get tlsOptions(): ClientTlsOptions {
    const state = contextInternals.of(this);
    prepareForLibraries();
    return tlsOptionsOf(state);
  }

  /**
   * A context for `node:tls` that runs our callbacks, under Node's own checks and errors. Prefer
   * {@link tlsOptions}, which fails closed where a library drops or overrules it.
   *
   * @throws `ERR_INVALID_STATE` under `reverify`, which needs one of our entry points.
   */
  get secureContext(): tls.SecureContext {
    const { node, reverifies } = contextInternals.of(this);
    if (reverifies)
      throw invalidState('reverify cannot watch a bare secureContext; use tlsOptions or attach()');
    return node.secureContext;
  }

  /**
   * Adds policies, for handshakes under way too. Under `reverify`, open connections must pass them.
   *
   * @throws `ERR_INVALID_ARG_VALUE` for a callback of your own, which belongs in `checkChain`;
   * `ERR_MISSING_OPTION` if it serves a server, and has not said whether that wants a certificate.
   */
  use(...policies: readonly Policy[]): this {
    const state = contextInternals.of(this);
    const next = state.policies.with(checkPolicies('policies', policies));
    if (state.isServed && !state.hasSaid && !next.isEmpty) throw unsaidError();
    state.policies = next;
    return this;
  }

  /**
   * Judges the open connections again now, as after a change in what a `checkChain` reads, and gives
   * the number closed. Without the `reverify` option it knows of none, and only keeps an `Agent` or a
   * `connector` from reusing the sockets that it has.
   */
  async reverify(): Promise<number> {
    return reverifyAll(contextInternals.of(this));
  }

  /** Plain data for a health check: certificates, sources of trust and revocation, and verdicts. */
  status(): ContextStatus {
    return statusOf(contextInternals.of(this));
  }

  /**
   * The trusted certificates and the CRLs. Assigning swaps them at once, for handshakes under way
   * too. Open connections stay, unless `reverify` is on.
   */
  get store(): X509Store {
    return contextInternals.of(this).store;
  }

  set store(store: X509Store) {
    contextInternals.of(this).store = store;
  }

  /** The parameters for its connections, laid over those of the store. */
  get param(): VerifyParam {
    return contextInternals.of(this).param;
  }

  /**
   * Renews the key and certificate, all or nothing, for connections made from now on. They resume no
   * older session, and an `Agent` reuses no older socket. It takes what the constructor takes, or a
   * `cert` alone for a key in use.
   *
   * @throws Node's error for a key or certificate that it cannot read, that do not match, or
   * that are too weak for the security level.
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_CTX_use_certificate/ SSL_CTX_use_cert_and_key}
   */
  setIdentity(identity: Identity | PfxIdentity | KeylessIdentity): this {
    const state = contextInternals.of(this);
    state.renew(state.loadIdentity(identity));
    return this;
  }

  /** Copies in what `param` sets (`SSL_CTX_set1_param`). */
  setParam(param: VerifyParam): this {
    mergeParam(contextInternals.of(this).paramState, paramInternals.argument('param', param));
    return this;
  }

  /**
   * Adds a CA file, a CA directory or both to the store. If either fails, neither is added.
   *
   * @throws as `X509Store.loadFile` and `X509Store.loadPath` do.
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_CTX_load_verify_locations/ SSL_CTX_load_verify_locations}
   */
  loadVerifyLocations(locations: VerifyLocations): this {
    return add(this, () => {
      const { caFile, caPath } = checkOptions('locations', locations, ['caFile', 'caPath']);
      const additions = [
        ...(caFile === undefined ? [] : [fromFile('caFile', caFile)]),
        ...(caPath === undefined ? [] : [fromDirectory('caPath', caPath)]),
      ];
      if (additions.length === 0) throw invalidValue('caFile or caPath', 'given', undefined);
      return additions;
    });
  }

  /**
   * Adds the certificates and CRLs in a file to the store, now.
   *
   * @throws as `X509Store.loadFile` does.
   */
  loadVerifyFile(path: Location): this {
    return add(this, () => [fromFile('path', path)]);
  }

  /**
   * Adds a directory of hash links to the store. Its files are read on demand.
   *
   * @throws as `X509Store.loadPath` does.
   */
  loadVerifyDir(path: Location): this {
    return add(this, () => [fromDirectory('path', path)]);
  }

  /**
   * Adds a file, a directory, or any other URI that `OSSL_STORE` can open.
   *
   * @throws as `X509Store.loadStore` does.
   */
  loadVerifyStore(uri: Location): this {
    contextInternals.of(this).trust.addUri(uri);
    return this;
  }

  /**
   * Both {@link setDefaultVerifyFile} and {@link setDefaultVerifyDir}.
   *
   * @throws as `X509Store.loadFile` does, if the file cannot be read.
   */
  setDefaultVerifyPaths(): this {
    return add(this, () => [...fromDefaultFile(), ...fromDefaultDirectories()]);
  }

  /**
   * Adds `SSL_CERT_FILE`, or else OpenSSL's default file. A missing one is no error.
   *
   * @throws as `X509Store.loadFile` does, if the file cannot be read.
   */
  setDefaultVerifyFile(): this {
    return add(this, fromDefaultFile);
  }

  /** Adds `SSL_CERT_DIR`, or else OpenSSL's default directory. A missing one is no error. */
  setDefaultVerifyDir(): this {
    return add(this, fromDefaultDirectories);
  }

  /** Adds OpenSSL's default store, which is its default directory. */
  setDefaultVerifyStore(): this {
    return add(this, fromDefaultDirectories);
  }

  /**
   * Sets the `SSL_VERIFY_*` mode and replaces the callback; without one, the store's runs. Unset, a
   * client verifies and a server does not ask for a certificate.
   *
   * @throws `ERR_INVALID_ARG_VALUE` for an unknown flag, another flag without `SSL_VERIFY_PEER`, a
   * second callback, or a policy that is made for another slot.
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_CTX_set_verify/ SSL_CTX_set_verify}
   */
  setVerify(mode: number, callback: VerifyCallback | null = null, ...surplus: never[]): this {
    return change(this, () => ({
      mode: checkMode(mode),
      verify: checkSlot('callback', callback, 'verify', surplus),
    }));
  }

  /** The mode. Null until {@link setVerify} is called, since the default depends on the role. */
  get verifyMode(): number | null {
    return contextInternals.of(this).settings.mode;
  }

  /** The callback of {@link setVerify}. Null if there is none. */
  get verifyCallback(): VerifyCallback | null {
    return contextInternals.of(this).settings.verify;
  }

  /**
   * Limits how many CA certificates may stand between the peer and the trust anchor; neither end
   * counts. A longer chain fails with `X509_V_ERR_CERT_CHAIN_TOO_LONG`. Unset, the limit is 100.
   */
  setVerifyDepth(depth: number): this {
    contextInternals.of(this).param.setDepth(depth);
    return this;
  }

  /** The limit of {@link setVerifyDepth}, or -1 if unset. */
  get verifyDepth(): number {
    return contextInternals.of(this).param.depth;
  }

  /**
   * Replaces the whole procedure, in every mode; null restores it. What Node has in the same slot
   * runs inside `ctx.verifyCert()`, and no callback lets a blocked key or a policy's refusal pass.
   *
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_CTX_set_cert_verify_callback/ SSL_CTX_set_cert_verify_callback}
   */
  setCertVerifyCallback(callback: CertVerifyCallback | null, ...surplus: never[]): this {
    return change(this, () => ({
      certVerify: checkSlot('callback', callback, 'certVerify', surplus),
    }));
  }

  /** What {@link setCertVerifyCallback} set, or null. */
  get certVerifyCallback(): CertVerifyCallback | null {
    return contextInternals.of(this).settings.certVerify;
  }

  /**
   * On a client, asks for a stapled OCSP response and has `callback` judge it, in every mode. Unset
   * or null, none is asked for.
   *
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_CTX_set_tlsext_status_cb/ SSL_CTX_set_tlsext_status_cb}
   */
  setStatusCallback(callback: StatusCallback | null, ...surplus: never[]): this {
    return change(this, () => ({ status: checkSlot('callback', callback, 'status', surplus) }));
  }

  /** What {@link setStatusCallback} set, or null. */
  get statusCallback(): StatusCallback | null {
    return contextInternals.of(this).settings.status;
  }

  /** The least strength of keys, signatures and ciphers, from 0 to 5. Unset, Node's level. */
  setSecurityLevel(level: number): this {
    return change(this, () => ({
      securityLevel: checkInteger('level', level, 0, MAX_SECURITY_LEVEL),
    }));
  }

  /** The level of {@link setSecurityLevel}, or else Node's. */
  get securityLevel(): number {
    const { settings, node } = contextInternals.of(this);
    return settings.securityLevel >= 0
      ? settings.securityLevel
      : native.contextSecurityLevel(node.handle);
  }

  /** Adds to the chain that we send. If there is none, OpenSSL builds it from the store. */
  addExtraChainCert(certs: Certs): this {
    return change(this, () => ({
      extraChain: [...contextInternals.of(this).settings.extraChain, ...readChain(certs, 'certs')],
    }));
  }

  /**
   * The CAs that a server names when it asks for a certificate. It does not trust them for that.
   * Given a store, it names whatever that holds at each handshake; the context's own store stands for
   * any that is assigned later too. Unset, it names none.
   *
   * @throws `ERR_X509_LIMIT` if the names are too many for a handshake.
   */
  setClientCaList(certs: Certs | X509Store): this {
    return change(this, () => ({ clientCas: clientCaListOf(contextInternals.of(this), certs) }));
  }

  /** Adds to the CAs of {@link setClientCaList} (`SSL_CTX_add_client_CA`). */
  addClientCa(certs: Certs): this {
    return change(this, () => ({
      clientCas: contextInternals.of(this).settings.clientCas.with(readClientCas(certs)),
    }));
  }

  /** The names of those CAs, in RFC 2253 form. Unset, there are none. */
  get clientCaList(): string[] {
    const { clientCas } = contextInternals.of(this).settings;
    return clientCas.certs.map((ca) => native.nameText(native.certificateSubject(ca), 'RFC2253'));
  }

  /**
   * On a client, chooses the certificate whenever a server asks, in place of the context's own.
   * Null removes it.
   *
   * @see {@link https://docs.openssl.org/3.0/man3/SSL_CTX_set_client_cert_cb/ SSL_CTX_set_client_cert_cb}
   */
  setClientCertCallback(callback: ClientCertCallback | null, ...surplus: never[]): this {
    return change(this, () => ({
      clientCert: checkSlot('callback', callback, undefined, surplus),
    }));
  }

  /** What {@link setClientCertCallback} set, or null. */
  get clientCertCallback(): ClientCertCallback | null {
    return contextInternals.of(this).settings.clientCert;
  }

  /**
   * On a client, offers to answer a request for a certificate after a TLS 1.3 handshake. Unset, it
   * does not.
   */
  setPostHandshakeAuth(enabled: boolean): this {
    return change(this, () => ({ postHandshakeAuth: checkBoolean('enabled', enabled) }));
  }
}
