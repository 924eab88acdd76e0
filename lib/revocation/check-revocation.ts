import {
  checkArray,
  checkBoolean,
  checkMilliseconds,
  checkOptions,
  checkText,
  invalidValue,
  unusableOption,
} from '../base/arguments.js';
import { type Location, toPath } from '../base/location.js';
import { fetchableUrl, isHttpUri } from '../download/download.js';
import { Downloader, MIB } from '../download/downloader.js';
import { FETCH_OPTIONS, type FetchOptions, isSoftFailure } from '../download/options.js';
import { HOUR, keepingAlive } from '../download/timing.js';
import type { CertVerifyPolicy } from '../policy/compose.js';
import { judgePolicy } from '../policy/judge.js';
import { type Certs, parseCert, readBlocks, WANT_CERTS } from '../x509/read.js';
import { RevocationCheck } from './check.js';
import { type CrlLocations, preload } from './preload.js';
import { Refresher } from './refresher/refresher.js';
import type { Method } from './status/status.js';

/** The options of {@link checkRevocation}. */
export interface RevocationOptions extends FetchOptions {
  /** Whether a certificate whose status is not known is refused (`hard`) or passes. Unset, `hard`. */
  failure?: 'hard' | 'soft' | undefined;
  /** Checks the peer's certificate alone. Unset, every certificate below the trust anchor. */
  leafOnly?: boolean | undefined;
  /**
   * Milliseconds after which a CRL or a response is fetched again, though its next update is later.
   * It stays in force if that fails. Unset, an hour.
   */
  maxAge?: number | undefined;
  /** What to ask first, where a certificate has both. Unset, `crl`. */
  prefer?: 'crl' | 'ocsp' | undefined;
  /** CRLs for certificates that name none, or none that answers. Unset, there are no others. */
  crlUris?: readonly (string | URL)[] | undefined;
  /**
   * An OCSP responder of your own. `uri` is asked about certificates that name no responder, or none
   * that answers. The keys of `certs` may sign a response for any CA, which need not have authorized
   * them. Unset, only the responders that certificates name are asked.
   */
  responder?: { uri?: string | URL | undefined; certs?: Certs | undefined } | undefined;
  /** A directory that keeps the evidence across restarts. Unset, it is kept in memory alone. */
  cacheDir?: Location | undefined;
}

/** What {@link checkRevocation} returns. */
export type RevocationPolicy = CertVerifyPolicy & {
  /**
   * Fetches now what the first peers would wait for, and keeps it fresh for as long as the policy
   * lives: the `crlUris`, any other addresses of CRLs, and whatever certificates name. Give a
   * certificate's issuer with it.
   *
   * @throws A {@link FetchError} if one of them is left without current evidence. The policy goes
   * on trying in the background.
   */
  readonly preload: (...urisOrCerts: CrlLocations[]) => Promise<void>;
  /**
   * Asks every source again now, and resolves once the answers are in force.
   *
   * @throws The first {@link FetchError}, after all the other sources have been heard.
   */
  readonly refresh: () => Promise<void>;
};

const OPTIONS = [
  ...FETCH_OPTIONS,
  ...(['failure', 'leafOnly', 'maxAge', 'prefer', 'crlUris', 'responder', 'cacheDir'] as const),
];

function checkUri(name: string, value: unknown): string {
  const uri = value instanceof URL ? value.href : checkText(name, value);
  // Sources are chosen by their spelling, and URL would also take "http:host".
  if (isHttpUri(uri) && fetchableUrl(uri)) return uri;
  // The value stays out of the message, since it may hold a password.
  throw unusableOption(name, 'takes only http: and https: URLs without credentials');
}

function methodsFor(prefer: unknown): [Method, Method] {
  if (prefer === 'ocsp') return ['ocsp', 'crl'];
  if ((prefer ?? 'crl') === 'crl') return ['crl', 'ocsp'];
  throw invalidValue('prefer', 'crl or ocsp', prefer);
}

/**
 * Refuses a peer that is revoked, or whose status cannot be found out. It uses the CRL or the OCSP
 * responder that each certificate names, and the other when one gives no answer. Handshakes in both
 * roles and `verifyAsync` wait for a first download; after that it refreshes in the background.
 *
 * @throws `ERR_INVALID_ARG_TYPE`, `ERR_INVALID_ARG_VALUE` or `ERR_OUT_OF_RANGE` for a bad option.
 */
export function checkRevocation(options: RevocationOptions = {}): RevocationPolicy {
  const given = checkOptions('options', options, OPTIONS);
  const { uri, certs = [] } = checkOptions('responder', given.responder ?? {}, ['uri', 'certs']);
  const responders = readBlocks(certs, 'responder.certs', WANT_CERTS);
  const methods = methodsFor(given.prefer);
  const downloader = new Downloader(given, { maxBytes: 64 * MIB, cacheBytes: 128 * MIB });
  const refresher = new Refresher(downloader, {
    maxAge: checkMilliseconds('maxAge', given.maxAge ?? HOUR),
    usesGet: true,
    responders: responders.map(parseCert),
    maxResponseBytes: given.maxBytes,
    cacheDir: given.cacheDir === undefined ? undefined : toPath('cacheDir', given.cacheDir),
  });
  const check = new RevocationCheck(refresher, {
    methods,
    isSoft: isSoftFailure(given.failure),
    leafOnly: checkBoolean('leafOnly', given.leafOnly ?? false),
    crlUris: checkArray('crlUris', given.crlUris ?? []).map((each) => checkUri('crlUris', each)),
    responderUris: uri === undefined ? [] : [checkUri('responder.uri', uri)],
  });

  async function refresh(): Promise<void> {
    for (const each of check.crlUris) refresher.crlSource(each, 'complete').shelf.isShared = true;
    const sources = refresher.cache.sources.filter(
      (source) =>
        source.startedAt > -Infinity ||
        source.hasEvidence ||
        check.crlUris.includes(source.uris[0] ?? ''),
    );
    await keepingAlive(refresher.demand(sources));
    const failure = sources.find(({ backoff }) => backoff.error)?.backoff.error;
    if (failure) throw failure;
  }

  const responder = [uri, ...responders.map(({ der }) => der.toString('base64'))];
  const configuration = [{ ...given, responder }];
  const policy = judgePolicy({
    name: 'checkRevocation',
    configuration,
    steers: true,
    ...check.roles,
  });
  return Object.assign(policy, {
    preload: (...locations: CrlLocations[]) => preload(check, methods, locations),
    refresh,
  });
}
