import type { VerifyOutcome, VerifyRequest } from '../../binding.js';
import { checkCallback, checkOptions } from '../base/arguments.js';
import { codedError, OpenSslError } from '../base/errors.js';
import { Internals } from '../base/internals.js';
import { native } from '../base/native.js';
import { type Block, TRUSTED_CERTIFICATE } from '../encoding/block.js';
import { type Crls, readCrlHandles } from '../x509/crl.js';
import { copyHooks, HOOK_NAMES, type StoreHooks } from './hooks.js';
import type { Location } from './locations.js';
import { paramInternals, type VerifyParam } from './param.js';
import {
  type Certs,
  parseChain,
  readBlocks,
  readLeaf,
  unparsable,
  WANT_CERTS,
} from '../x509/read.js';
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
import { NO_HOST, Verification } from './verification.js';
import { toResult, type VerifyResult } from './verify-result.js';

export interface VerifyOptions {
  /** Intermediates for building the chain. They are not trusted. */
  untrusted?: Certs;
  /** More CRLs. Like the store's, they count only under `X509_V_FLAG_CRL_CHECK`. */
  crls?: Crls;
  /** Laid over the store's parameters. If neither names a host or a purpose, none is checked. */
  param?: VerifyParam;
  /** Unset, the store's callback. */
  callback?: VerifyCallback | null;
}

export const storeInternals = new Internals<X509Store, Trust>('X509Store');

interface Job {
  readonly request: VerifyRequest;
  readonly leaf: Block;
  readonly callback: VerifyCallback | null;
}

function prepare(trust: Trust, certs: Certs, options: VerifyOptions): Job {
  const { untrusted, crls, param, callback } = checkOptions('options', options, [
    'untrusted',
    'crls',
    'param',
    'callback',
  ]);
  const paramState = param === undefined ? null : paramInternals.argument('param', param);
  const [leaf, ...rest] = readLeaf(certs, 'leaf');
  const offered = untrusted === undefined ? [] : readBlocks(untrusted, 'untrusted', WANT_CERTS);
  return {
    leaf,
    callback: checkCallback('callback', callback ?? trust.verifyCallback),
    request: [
      // Unparsed, so that verifyAsync does that work on the thread pool too.
      leaf.der,
      leaf.kind === TRUSTED_CERTIFICATE,
      parseChain([...rest, ...offered], 'untrusted'),
      crls === undefined ? [] : readCrlHandles(crls, 'crls'),
      paramState?.owner ?? null,
      paramState ? paramState.purpose || trust.paramState.purpose : 0,
    ],
  };
}

function explain(error: unknown, leaf: Block): unknown {
  const isParseError = error instanceof OpenSslError && error.message.startsWith('d2i_X509 ');
  return isParseError ? unparsable(leaf, error) : error;
}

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
    const trust = storeInternals.of(this);
    const job = prepare(trust, leaf, options);
    const verification = new Verification(job.callback, null, trust.hooks, NO_HOST);
    let outcome: VerifyOutcome;
    try {
      outcome = native.verify(
        trust.handle,
        job.request,
        verification.hookMask ? verification : null,
      );
    } catch (error) {
      throw explain(error, job.leaf);
    }
    if (verification.thrown) throw verification.thrown.cause;
    return toResult(outcome, trust.directories, verification.reason);
  }

  /** As {@link verify}, on the thread pool. It rejects if a callback or a hook would have to run. */
  async verifyAsync(leaf: Certs, options: VerifyOptions = {}): Promise<VerifyResult> {
    const trust = storeInternals.of(this);
    const job = prepare(trust, leaf, options);
    if (job.callback !== null || trust.hooks !== null) {
      throw codedError(
        'ERR_VERIFY_ASYNC_CALLBACK',
        'verifyAsync runs on the thread pool, where callbacks and hooks cannot; use verify',
      );
    }
    try {
      return toResult(await native.verifyAsync(trust.handle, job.request), trust.directories);
    } catch (error) {
      throw explain(error, job.leaf);
    }
  }
}
