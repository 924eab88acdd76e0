import { checkCallback } from '../base/arguments.js';
import { Internals } from '../base/internals.js';
import { type Crls, readCrlHandles } from '../x509/crl.js';
import type { Certs } from '../x509/read.js';
import { copyHooks, HOOK_NAMES, type StoreHooks } from './hooks.js';
import type { Location } from './locations.js';
import type { VerifyParam } from './param.js';
import { verify, verifyAsync, type VerifyOptions } from './standalone.js';
import type { VerifyCallback } from './store-context.js';
import {
  fromCerts,
  fromCrls,
  fromDefaultDirectories,
  fromDefaultFile,
  fromDirectory,
  fromFile,
  fromNodeRoots,
  Trust,
} from './trust.js';
import type { VerifyResult } from './verify-result.js';

export const storeInternals = new Internals<X509Store, Trust>('X509Store');

/**
 * Trusted certificates, CRLs and how to check against them. A new store trusts nothing, and a load
 * that throws has added nothing. Contexts can share one store.
 *
 * @see {@link https://docs.openssl.org/3.0/man3/X509_STORE_add_cert/ X509_STORE}
 */
export class X509Store {
  constructor() {
    storeInternals.set(this, new Trust());
  }

  /** Trusts `certs`. CRLs among them are added too, as from a CA file. */
  addCerts(certs: Certs): this {
    storeInternals.of(this).add(fromCerts(certs, 'certs'));
    return this;
  }

  /** Adds CRLs, which count only under `X509_V_FLAG_CRL_CHECK`. */
  addCrls(crls: Crls): this {
    storeInternals.of(this).add(fromCrls(readCrlHandles(crls, 'crls')));
    return this;
  }

  /** Trusts the roots that `node:tls` trusts by default, with `NODE_EXTRA_CA_CERTS`. */
  addNodeRoots(): this {
    storeInternals.of(this).add(...fromNodeRoots());
    return this;
  }

  /** Reads the certificates and CRLs in a file, now. They are searched before any directory. */
  loadFile(path: Location): this {
    storeInternals.of(this).add(fromFile('path', path));
    return this;
  }

  /** Adds a directory of hash links (see `rehash`), which is read on demand. */
  loadPath(path: Location): this {
    storeInternals.of(this).add(fromDirectory('path', path));
    return this;
  }

  /** Adds a file, a directory, or any other URI that `OSSL_STORE` can open. */
  loadStore(uri: Location): this {
    storeInternals.of(this).addUri(uri);
    return this;
  }

  /** Adds OpenSSL's default file and directory, or `SSL_CERT_FILE` and `SSL_CERT_DIR`. */
  setDefaultPaths(): this {
    storeInternals.of(this).add(...fromDefaultFile(), ...fromDefaultDirectories());
    return this;
  }

  /** The parameters that every verification against this store starts from. */
  get param(): VerifyParam {
    return storeInternals.of(this).param;
  }

  /** The callback for verifications and connections that have none of their own. */
  setVerifyCallback(callback: VerifyCallback | null): this {
    const trust = storeInternals.of(this);
    trust.verifyCallback = checkCallback('callback', callback);
    trust.record('callback', String(callback));
    return this;
  }

  /** Replaces all hooks. */
  setHooks(hooks: StoreHooks | null): this {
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

  /** As {@link verify}, on the thread pool. It rejects if a callback or a hook would have to run. */
  async verifyAsync(leaf: Certs, options: VerifyOptions = {}): Promise<VerifyResult> {
    return verifyAsync(storeInternals.of(this), leaf, options);
  }
}
