import type { X509Certificate } from 'node:crypto';
import { checkBoolean, checkOptions, checkText } from '../base/arguments.js';
import { Internals } from '../base/internals.js';
import { native } from '../base/native.js';
import { toCertificate } from '../x509/certificate.js';
import { type Crl, type Crls, handleOfCrl, readCrlHandles, toCrl } from '../x509/crl.js';
import { type Certs, flatten } from '../x509/read.js';
import { copyHooks, HOOK_NAMES, type StoreHooks } from './hooks.js';
import type { Location } from '../base/location.js';
import { fromNodeRoots } from './node-roots.js';
import { mergeParam, paramInternals, type VerifyParam } from './param.js';
import { verify, verifyAsync, type VerifyOptions } from './standalone.js';
import { checkSlot, idOf } from './policy.js';
import type { VerifyCallback } from './store-context.js';
import {
  type Addition,
  fromCerts,
  fromCrls,
  fromDefaultDirectories,
  fromDefaultFile,
  fromDirectory,
  fromFile,
  fromFileAsync,
  Trust,
} from './trust.js';
import type { VerifyResult } from './verify-result.js';

declare module '../base/forward.js' {
  interface Forward {
    X509Store: X509Store;
  }
}

export const storeInternals = new Internals<X509Store, Trust>('X509Store');

/** The options of a new {@link X509Store}. */
export interface X509StoreOptions {
  /**
   * Whether a signature that this process has found good is taken as good when the same bytes come
   * again under the same key. All else is checked every time. A CRL or OCSP response that is checked
   * apart from a store uses the memory if some store that remembers has verified its CA. Unset, true.
   */
  rememberSignatures?: boolean | null | undefined;
}

/** What {@link X509Store.setSource} puts in a store. */
export interface StoreSource {
  /**
   * The certificates to trust. Another store stands for the {@link X509Store.certificates} that it
   * has now, with their trust settings. Unset, none.
   */
  certs?: Certs | X509Store | readonly (Certs | X509Store)[] | undefined;
  /** Unset, none. */
  crls?: Crls | undefined;
}

function fromCertsOrStore(certs: unknown, source: string): Addition[] {
  const trust = storeInternals.find(certs);
  if (trust === undefined) return [fromCerts(certs, source)];
  const handles = native.storeCerts(trust.handle);
  return [{ certs: handles, digest: `${handles.length} ${trust.fingerprint}` }];
}

/**
 * Trusted certificates, CRLs and how to check against them. A new store trusts nothing, and a load
 * that throws has added nothing. Contexts can share one store.
 *
 * @see {@link https://docs.openssl.org/3.0/man3/X509_STORE_add_cert/ X509_STORE}
 */
export class X509Store {
  /**
   * Makes an empty store.
   *
   * @throws `ERR_INVALID_ARG_TYPE` or `ERR_INVALID_ARG_VALUE` if an option is wrong or unknown.
   */
  constructor(options: X509StoreOptions | null = {}) {
    const { rememberSignatures } = checkOptions('options', options ?? {}, ['rememberSignatures']);
    const remembers = checkBoolean('rememberSignatures', rememberSignatures ?? true);
    storeInternals.set(this, new Trust(this, remembers));
  }

  /**
   * Trusts `certs`. CRLs among them are added too, as from a CA file.
   *
   * @throws `ERR_X509_NOT_FOUND` if an input has no certificate, `ERR_X509_MALFORMED` if one is
   *   damaged, and `ERR_X509_LIMIT` if it is too large.
   */
  addCerts(certs: Certs): this {
    storeInternals.of(this).add(fromCerts(certs, 'certs'));
    return this;
  }

  /**
   * Adds CRLs, which count only under `X509_V_FLAG_CRL_CHECK`.
   *
   * @throws as {@link addCerts} does.
   */
  addCrls(crls: Crls): this {
    storeInternals.of(this).add(fromCrls(readCrlHandles(crls, 'crls')));
    return this;
  }

  /**
   * Trusts exactly what `tls.connect` trusts now when it is given no `ca`: under
   * `--use-openssl-ca`, `--use-system-ca` and `NODE_EXTRA_CA_CERTS` too. A later
   * `tls.setDefaultCACertificates` does not change this store.
   */
  addNodeRoots(): this {
    storeInternals.of(this).add(fromNodeRoots());
    return this;
  }

  /**
   * Reads the certificates and CRLs in a file, now. They are searched before any directory.
   *
   * @throws the file system's errors, such as `ENOENT`, and as {@link addCerts} does.
   */
  loadFile(path: Location): this {
    storeInternals.of(this).add(fromFile('path', path));
    return this;
  }

  /**
   * As {@link loadFile}, but a large CRL in DER or ordinary PEM does not hold up the event loop.
   * The contents of the file are added all at once, just before the promise resolves.
   */
  async loadFileAsync(path: Location): Promise<this> {
    const trust = storeInternals.of(this);
    trust.add(await fromFileAsync('path', path));
    return this;
  }

  /**
   * Adds a directory of hash links (see `rehash`). Each file is read when it is first needed, and
   * then kept; `watchFiles` follows files that change.
   *
   * @throws the file system's errors, such as `ENOENT` and `ENOTDIR`.
   */
  loadPath(path: Location): this {
    storeInternals.of(this).add(fromDirectory('path', path));
    return this;
  }

  /**
   * Adds a file, a directory, or any other URI that `OSSL_STORE` can open.
   *
   * @throws as {@link loadFile} and {@link loadPath} do, or `OpenSslError` for another URI.
   */
  loadStore(uri: Location): this {
    storeInternals.of(this).addUri(uri);
    return this;
  }

  /**
   * Adds OpenSSL's default file and directory, or `SSL_CERT_FILE` and `SSL_CERT_DIR`. One that
   * does not exist is no error.
   *
   * @throws as {@link loadFile} does, if the file cannot be read.
   */
  setDefaultPaths(): this {
    storeInternals.of(this).add(...fromDefaultFile(), ...fromDefaultDirectories());
    return this;
  }

  /**
   * Adds certificates and CRLs under a name, in place of those that were last set under it; null
   * only removes. The rest of the store stays, including anything that was also added another way.
   * After a change, earlier sessions do not resume.
   *
   * @throws as {@link addCerts} does, and then nothing has changed.
   */
  setSource(name: string, source: StoreSource | null): this {
    const trust = storeInternals.of(this);
    checkText('name', name);
    const { certs, crls } = checkOptions('source', source ?? {}, ['certs', 'crls']);
    trust.setSource(name, [
      ...flatten(certs ?? [], 'certs', fromCertsOrStore),
      fromCrls(readCrlHandles(crls ?? [], 'crls')),
    ]);
    return this;
  }

  /**
   * The certificates in the store, each once and in no particular order. Of a directory, it has
   * only those that a verification has needed so far.
   *
   * @see {@link https://docs.openssl.org/3.0/man3/X509_STORE_get0_param/ X509_STORE_get1_all_certs}
   */
  get certificates(): X509Certificate[] {
    const handles = native.storeCerts(storeInternals.of(this).handle);
    return handles.map((handle) => toCertificate(native.certificateDer(handle)));
  }

  /** The CRLs in the store, on the same terms as {@link certificates}. */
  get crls(): Crl[] {
    return native.storeCrls(storeInternals.of(this).handle).map(toCrl);
  }

  /**
   * Those of {@link certificates} whose subject is the issuer of `crl`. `crl.verify` tells which of
   * them signed it.
   *
   * @throws `ERR_INVALID_ARG_TYPE` unless `crl` is a `Crl`.
   */
  findCrlIssuers(crl: Crl): X509Certificate[] {
    const { handle } = storeInternals.of(this);
    return native.storeCrlIssuers(handle, handleOfCrl('crl', crl)).map(toCertificate);
  }

  /** The parameters that every verification against this store starts from. */
  get param(): VerifyParam {
    return storeInternals.of(this).param;
  }

  /**
   * Copies into {@link param} every field that `param` sets, and adds its flags.
   *
   * @throws `ERR_INVALID_ARG_TYPE` unless it is a `VerifyParam`.
   */
  setParam(param: VerifyParam): this {
    mergeParam(storeInternals.of(this).paramState, paramInternals.argument('param', param));
    return this;
  }

  /** What {@link setVerifyCallback} set, or null. */
  get verifyCallback(): VerifyCallback | null {
    return storeInternals.of(this).verifyCallback;
  }

  /** A copy of the hooks that are set, each bound to the object that it came from. */
  get hooks(): StoreHooks {
    return { ...storeInternals.of(this).hooks };
  }

  /**
   * The callback for verifications and connections that have none of their own; null removes it.
   *
   * @throws `ERR_INVALID_ARG_TYPE` unless it is a function or null.
   */
  setVerifyCallback(callback: VerifyCallback | null, ...surplus: never[]): this {
    const trust = storeInternals.of(this);
    trust.verifyCallback = checkSlot('callback', callback, 'verify', surplus);
    trust.record('callback', idOf(callback));
    return this;
  }

  /**
   * Replaces all hooks; null removes them.
   *
   * @throws `ERR_INVALID_ARG_TYPE` if a hook is no function, and `ERR_INVALID_ARG_VALUE` if its
   *   name is unknown.
   */
  setHooks(hooks: { [Name in keyof StoreHooks]?: StoreHooks[Name] | undefined } | null): this {
    const trust = storeInternals.of(this);
    trust.hooks = hooks === null ? null : copyHooks(hooks);
    trust.record('hooks', ...HOOK_NAMES.map((name) => hooks?.[name]?.toString()));
    return this;
  }

  /**
   * Verifies the first certificate in `leaf`; any others in it are untrusted intermediates. A bad
   * chain is a result. Bad input throws, and so does whatever a callback threw.
   *
   * @see {@link https://docs.openssl.org/3.0/man3/X509_verify_cert/ X509_verify_cert}
   */
  verify(leaf: Certs, options: VerifyOptions = {}): VerifyResult {
    return verify(storeInternals.of(this), leaf, options);
  }

  /**
   * As {@link verify}, on the thread pool. With `policies` or a `certVerifyCallback` it runs on this thread
   * instead, and waits for whatever a policy fetches.
   *
   * @throws `ERR_VERIFY_ASYNC_CALLBACK` if a callback or a hook would have to run on the pool.
   */
  async verifyAsync(leaf: Certs, options: VerifyOptions = {}): Promise<VerifyResult> {
    return verifyAsync(storeInternals.of(this), leaf, options);
  }
}
