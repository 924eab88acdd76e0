// Fetches evidence before the first peer needs it, and keeps it fresh for good.
import { isHttpUri } from '../download/download.js';
import { type FetchError, limitError, noHttpUriError } from '../download/reporter.js';
import { keepingAlive } from '../download/timing.js';
import { isIssuedBy } from '../policy/links.js';
import { toCertificate } from '../x509/certificate.js';
import { type Certs, parseCert, readBlocks, WANT_CERTS } from '../x509/read.js';
import type { RevocationCheck } from './check.js';
import { CrlSource } from './refresher/crl-source.js';
import type { Refresher } from './refresher/refresher.js';
import type { Source } from './refresher/source.js';
import { type Certificate, certificateOf, isPath } from './status/certificate.js';
import type { Method } from './status/status.js';

/** Addresses of CRLs, certificates that name some, or an array of either. */
export type CrlLocations = URL | Certs | readonly CrlLocations[];

/** Ways to one answer, in order of preference. Each has the sources that are tried together. */
type Goal = (() => Source[])[];

const URI = /^[a-z][a-z\d+.-]*:\/\/\S*$/i;

function split(locations: CrlLocations): { uris: string[]; certs: Certificate[] } {
  const uris: string[] = [];
  const certs: Certificate[] = [];
  for (const each of ([locations] as unknown[]).flat(Infinity)) {
    const isUri = each instanceof URL || (typeof each === 'string' && URI.test(each));
    if (isUri) uris.push(String(each));
    else certs.push(...readBlocks(each, 'certs', WANT_CERTS).map(parseCert).map(certificateOf));
  }
  return { uris, certs };
}

/** `cert`, and the CAs above it among those that were preloaded. */
function pathOf(cert: Certificate, refresher: Refresher, below: Certificate[] = []): Certificate[] {
  const path = [...below, cert];
  const issuer = refresher
    .preloaded(cert.issuer)
    .filter((ca) => !path.some(({ der }) => der === ca.der))
    .find((ca) => isIssuedBy(toCertificate(cert.der), toCertificate(ca.der)));
  return issuer ? pathOf(issuer, refresher, path) : path;
}

/** Why none of `sources` has current evidence, with the deltas that it calls for. */
function failureOf(sources: readonly Source[], refresher: Refresher): FetchError | undefined {
  const isKept = (source: Source): boolean => refresher.cache.find(source.key) === source;
  const errors = sources.map((source) => {
    if (!isKept(source)) return limitError('what was preloaded does not fit in cacheBytes');
    if (source.expiry === undefined)
      return source.backoff.error ?? limitError('it has expired already');
    const uris = source instanceof CrlSource ? source.deltaUris : [];
    return failureOf(
      uris.map((uri) => refresher.crlSource(uri, 'delta')),
      refresher,
    );
  });
  return errors.includes(undefined) ? undefined : errors.at(-1);
}

/** Gives the failures of the goals that no way has reached. */
async function reach(goals: Goal[], refresher: Refresher): Promise<FetchError[]> {
  const tried = goals.map(([way]) => way?.() ?? []);
  const sources = [...new Set(tried.flat())];
  for (const source of sources) source.heldUntil = Infinity;
  await refresher.demand(sources);
  const failures = tried.map((each) => failureOf(each, refresher));
  const fallbacks = goals.flatMap((goal, index) =>
    failures[index] && goal.length > 1 ? [goal.slice(1)] : [],
  );
  const final = failures.flatMap((failure, index) =>
    goals[index]?.length === 1 ? (failure ?? []) : [],
  );
  return fallbacks.length > 0 ? [...final, ...(await reach(fallbacks, refresher))] : final;
}

export async function preload(
  check: RevocationCheck,
  methods: readonly Method[],
  locations: CrlLocations,
): Promise<void> {
  const { refresher, crlUris, responderUris } = check;
  const { uris, certs } = split(locations);
  const cas = certs.filter(({ kind }) => kind.isCa || kind.isSelfSigned);
  const signers = certs.filter(({ kind }) => kind.isForCrls && !kind.isCa);
  for (const cert of [...cas, ...signers]) refresher.offer(cert);
  const unusable = uris.filter((uri) => !isHttpUri(uri)).map((uri): readonly string[] => [uri]);

  // Every address, since only a verification can tell a mirror from a part of a split CRL.
  const crlWay =
    (cert: Certificate, above: readonly Certificate[]): Goal[number] =>
    () =>
      cert.crlUris.filter(isHttpUri).map((uri) => {
        const source = refresher.crlSource(uri, 'complete');
        Object.assign(source, { mirrors: cert.crlUris, certDeltaUris: cert.deltaUris });
        source.learn(above);
        return source;
      });
  const goalOf = (cert: Certificate): Goal => {
    const path = pathOf(cert, refresher);
    const responders = [...new Set([...cert.ocspUris, ...responderUris])];
    const goal = methods.flatMap((method): Goal => {
      if (method === 'crl')
        return cert.crlUris.some(isHttpUri) ? [crlWay(cert, path.slice(1))] : [];
      return isPath(path) && responders.some(isHttpUri)
        ? [() => [refresher.ocspSource(path, responders)]]
        : [];
    });
    if (goal.length + crlUris.length === 0 && cert.crlUris.length > 0) unusable.push(cert.crlUris);
    return goal;
  };
  const goals: Goal[] = [
    ...[...new Set([...uris, ...crlUris])].filter(isHttpUri).map((uri): Goal => [
      () => {
        const source = refresher.crlSource(uri, 'complete');
        source.shelf.isShared ||= crlUris.includes(uri);
        if (source.shelf.isShared) for (const ca of cas) source.learn(pathOf(ca, refresher));
        return [source];
      },
    ]),
    ...certs.map(goalOf).filter((goal) => goal.length > 0),
  ];
  if (goals.length === 0 && certs.length > signers.length) unusable.push([]);

  const [failure] = await keepingAlive(reach(goals, refresher));
  const [named] = unusable;
  if (named) {
    const what =
      methods.includes('ocsp') && named.length === 0
        ? ', and no OCSP responder of an issuer that was given'
        : '';
    throw refresher.downloader.reporter.report(
      noHttpUriError(`CRL distribution point${what}`, named),
    );
  }
  if (failure) throw failure;
}
