// What --fetch downloads for one file or server, and what it says about that.
import type { X509Certificate } from 'node:crypto';
import { constants } from '../base/constants.js';
import {
  type FetchError,
  fetchIntermediates,
  type FetchOptions,
  isPublicAddress,
} from '../download/index.js';
import { type CertVerifyPolicy, composeCertVerify } from '../policy/index.js';
import { readOr } from '../report/certificate.js';
import { NO_ANCHOR } from '../report/report.js';
import { inert } from '../report/text.js';
import { fetchCrls, fetchOcsp } from '../revocation/index.js';
import type {
  StoreContext,
  VerifyCallback,
  VerifyError,
  VerifyOptions,
  VerifyResult,
  X509Store,
} from '../verify/index.js';
import { crlUris, ocspUris } from '../x509/index.js';
import type { Arguments } from './arguments.js';
import type { Errors } from './find-errors.js';
import type { Terminal } from './output.js';
import { timeoutOf } from './values.js';

const names =
  (urisOf: (cert: X509Certificate) => string[]) =>
  (cert: X509Certificate): boolean =>
    urisOf(cert).some((uri) => /^https?:/i.test(uri));

const namesCrl = names(crlUris);
const namesResponder = names(ocspUris);

/** No CA that we trust stands behind such a chain, so its addresses are not worth asking. */
const isUnvouched = (errors: readonly VerifyError[]): boolean =>
  errors.some(({ code }) => NO_ANCHOR.includes(code) || code === 'CERT_SIGNATURE_FAILURE');

/** Offered again, these spare the next verification the download of its issuers. */
const offeredIn = (errors: readonly VerifyError[]): X509Certificate[] =>
  errors.slice(-1).flatMap(({ chain, numUntrusted }) => chain.slice(1, numUntrusted ?? 0));

/** Asks every responder, and insists on an answer where no CRL can stand in for it. */
function askResponders(options: FetchOptions): CertVerifyPolicy {
  const [hard, soft] = [fetchOcsp(options), fetchOcsp({ ...options, failure: 'soft' })];
  return (ctx, next = () => ctx.verifyCert()) => {
    if (!next()) return false;
    const belowAnchor = ctx.chain.slice(0, -1);
    if (!belowAnchor.some(namesResponder)) return true;
    const isOnlySource = belowAnchor.some((cert) => namesResponder(cert) && !namesCrl(cert));
    return (isOnlySource && namesResponder(ctx.cert) ? hard : soft)(ctx, () => true);
  };
}

export class Fetching {
  readonly #args: Arguments;
  readonly #issuers: CertVerifyPolicy;
  readonly #revocation: CertVerifyPolicy;
  readonly #failures = new Map<string, FetchError>();
  /** The fingerprints of the certificates that passed without a CRL. */
  readonly #withoutCrl = new Set<string>();

  /** A server may send us to its own address, but to no other that is private. */
  constructor(args: Arguments, { stderr }: Terminal, serverAddress: string | undefined) {
    const announced = new Set<string>();
    const options: FetchOptions = {
      timeout: timeoutOf(args),
      allowAddress:
        args.has('allow-private') ||
        ((address) => address === serverAddress || isPublicAddress(address)),
      onFetch: (url) => {
        if (!announced.has(url) && !args.has('quiet')) stderr.write(`Fetching ${inert(url)}\n`);
        announced.add(url);
      },
      onError: (error) => {
        if (error.uri !== null) this.#failures.set(error.message, error);
      },
    };
    this.#args = args;
    this.#issuers = fetchIntermediates(options);
    this.#revocation = composeCertVerify(askResponders(options), fetchCrls(options));
  }

  verify(
    store: X509Store,
    leaf: X509Certificate,
    options: Omit<VerifyOptions, 'callback' | 'untrusted'> & {
      callback: VerifyCallback;
      untrusted: X509Certificate[];
    },
    known: readonly VerifyError[],
  ): Promise<VerifyResult> {
    return store.verifyAsync(leaf, {
      ...options,
      untrusted: [...options.untrusted, ...offeredIn(known)],
      callback: this.#around(options.callback),
      certVerifyCallback: isUnvouched(known)
        ? this.#issuers
        : composeCertVerify(this.#issuers, this.#revocation),
    });
  }

  /** Lets a certificate that names no CRL pass without one, unless an option demands it. */
  #around(callback: VerifyCallback): VerifyCallback {
    const trial: VerifyCallback = (preverifyOk, ctx) =>
      preverifyOk || (this.#isExcused(ctx) && ctx.waive());
    const judge: VerifyCallback = (preverifyOk, ctx) => {
      if (preverifyOk || !this.#isExcused(ctx)) return callback(preverifyOk, ctx);
      this.#withoutCrl.add(ctx.currentCert?.fingerprint256 ?? '');
      return ctx.waive();
    };
    return Object.assign(judge, { trial });
  }

  notesOn({ last, errors }: Errors): string[] {
    const failures = [...this.#failures.values()];
    const notes = failures
      .filter(({ message }) => !errors.some(({ detail }) => detail === message))
      .map(({ message }) => `${message}.`);
    if (failures.some(({ code }) => code === 'ERR_FETCH_ADDRESS')) {
      notes.push('To download from a private address, add --allow-private.');
    }
    if (isUnvouched(errors)) {
      return [...notes, 'Revocation was not fetched, since no trusted CA has signed this chain.'];
    }
    const unchecked = last.chain.flatMap((cert, depth) =>
      this.#withoutCrl.has(cert.fingerprint256) && !readOr(false, () => namesResponder(cert))
        ? [depth]
        : [],
    );
    if (unchecked.length > 0) {
      notes.push(
        `Revocation was not checked at depth ${unchecked.join(' and ')}, for lack of an HTTP ` +
          'address of a CRL or an OCSP responder.',
      );
    }
    return notes;
  }

  #isExcused({ error, errorDepth, currentCert, isCrlPath }: StoreContext): boolean {
    if (error !== constants.X509_V_ERR_UNABLE_TO_GET_CRL || isCrlPath || !currentCert) return false;
    const isDemanded =
      this.#args.has('crl_check_all') || (errorDepth === 0 && this.#args.has('crl_check'));
    return !isDemanded && !namesCrl(currentCert);
  }
}
