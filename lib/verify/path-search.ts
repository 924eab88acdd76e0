// Chooses the path for a verification, by having OpenSSL try one after another.
import type { CertHandle, Frame, TrialOutcome, VerificationListener } from '../../binding.js';
import { returnedBoolean } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { native } from '../base/native.js';
import { toCertificate } from '../x509/certificate.js';
import { caIssuerUris } from '../x509/extensions.js';
import { candidatePaths, IssuerGraph, type Path } from './issuer-graph.js';
import { COST, costOf, endsTrial, type Fault, KnownFaults, toFault } from './path-faults.js';
import type { VerifyCallback } from './store-context.js';

/** Long paths use up the budget sooner, since each certificate costs a signature check. */
const CERTIFICATES_PER_PATH = 8;

/** What a search needs from the verification that it serves. */
export interface Searcher {
  /** What stands in for the verify callback and the policies, on a path that is only tried. */
  readonly trial: VerifyCallback | undefined;
  readonly directories: readonly string[];
  /** Whether a hook or a source of CRLs runs, in trials too. */
  readonly isHooked: boolean;
  /** Whether the verification has failed or is to be retried, so that no path matters. */
  readonly isSettled: boolean;
  /** A verification with the same hooks and CRLs, and with `callback`. */
  newTrial(callback: VerifyCallback): VerificationListener;
}

/** Stands in for the verify callback, and notes in `faults` what would have been refused. */
function noting(faults: Fault[], trial: VerifyCallback | undefined): VerifyCallback {
  return (preverifyOk, ctx) => {
    if (preverifyOk && trial === undefined) return true;
    const error = preverifyOk ? constants.X509_V_ERR_APPLICATION_VERIFICATION : ctx.error;
    const fault = toFault(error, ctx.errorDepth);
    if (trial && returnedBoolean('The trial callback', trial(preverifyOk, ctx))) return true;
    // OpenSSL reports it again, as an error of the certificate that the CRL is for.
    if (ctx.isCrlPath) return false;
    faults.push(fault);
    return !preverifyOk && !endsTrial(fault);
  };
}

interface Trial {
  /** The path that OpenSSL was held to, and the chain that it built. */
  readonly path: Path;
  readonly chain: Path;
  readonly faults: readonly Fault[];
  readonly cost: number;
}

function namesIssuer(chain: Path): boolean {
  try {
    return chain.slice(-1).some(({ der }) => caIssuerUris(toCertificate(der)).length > 0);
  } catch {
    // A malformed extension names none.
    return false;
  }
}

const handlesOf = (path: Path): CertHandle[] => path.map(({ handle }) => handle);
const idOf = (path: Path): string => path.map(({ id }) => id).join();

/** The first of the items that cost least. */
function cheapest<Item>(items: Iterable<Item>, cost: (item: Item) => number): [Item?, number?] {
  let best: [Item, number] | undefined;
  for (const item of items) {
    const own = cost(item);
    if (best === undefined || own < best[1]) best = [item, own];
  }
  return best ?? [];
}

class Search {
  readonly #frame: Frame;
  readonly #searcher: Searcher;
  readonly #graph = new IssuerGraph();
  readonly #known = new KnownFaults();
  readonly #trials: Trial[] = [];

  constructor(frame: Frame, searcher: Searcher) {
    this.#frame = frame;
    this.#searcher = searcher;
  }

  /** Goes on from the trial of OpenSSL's own choice, until no other path can do better. */
  run(first: TrialOutcome, faults: Fault[], maxPaths: number): Path {
    const { chain, cost } = this.#record([], first, faults);
    const [leaf] = chain;
    if (leaf === undefined || cost === 0) return [];
    this.#graph.explore(this.#frame, leaf, this.#searcher.directories);
    const untried = new Map(candidatePaths(leaf).map((path) => [idOf(path), path]));
    untried.delete(idOf(chain));

    let budget = maxPaths * CERTIFICATES_PER_PATH;
    for (;;) {
      const [best, bestCost = 0] = cheapest(
        this.#trials,
        (trial) => trial.cost + this.#known.costBeyond(trial.chain, trial.faults),
      );
      const next = this.#next([...untried.values()], bestCost);
      const isSpent = this.#trials.length >= maxPaths || budget <= 0 || this.#searcher.isSettled;
      if (next === undefined || isSpent) return best?.path ?? [];

      const noted: Fault[] = [];
      const outcome = tryPath(this.#frame, this.#searcher, next, noted);
      const trial = outcome && this.#record(next, outcome, noted);
      if (trial === null) return next;
      untried.delete(idOf(next));
      untried.delete(idOf(trial.chain));
      budget -= trial.chain.length;
    }
  }

  /** The most promising path that might cost less than `limit`; if there is one, a trusted one. */
  #next(paths: readonly Path[], limit: number): Path | undefined {
    const [path, cost = Infinity] = cheapest(paths, (each) => {
      const known = this.#known.costBeyond(each);
      if (known >= limit) return Infinity;
      return known + (each.at(-1)?.isTrusted ? 0 : COST.noAnchor);
    });
    return cost === Infinity ? undefined : path;
  }

  #record(path: Path, [ok, error, depth, handles]: TrialOutcome, faults: Fault[]): Trial {
    const chain = handles.map((handle) => this.#graph.vertexOf(handle));
    // A hook refuses without a call of the verify callback.
    if (!ok && faults.at(-1)?.code !== toFault(error, depth).code) {
      faults.push(toFault(error, depth));
    }
    let cost = faults.length === 0 && error !== constants.X509_V_OK ? COST.tolerated : 0;
    for (const fault of faults) {
      const canFetch = fault.code === 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY' && namesIssuer(chain);
      cost += canFetch ? COST.issuerToFetch : costOf(fault);
    }
    this.#known.learn(chain, faults);
    const trial = { path, chain, faults, cost };
    this.#trials.push(trial);
    return trial;
  }
}

function tryPath(
  frame: Frame,
  searcher: Searcher,
  path: Path,
  faults: Fault[],
): TrialOutcome | null {
  const listener = searcher.newTrial(noting(faults, searcher.trial));
  return native.frameTryPath(frame, handlesOf(path), listener, listener.hookMask);
}

/**
 * Holds the verification of `frame` to a path that passes, or else to the one that comes closest.
 * That only narrows OpenSSL's choice of issuers, so no wrong choice can make it accept a chain.
 */
export function choosePath(frame: Frame, searcher: Searcher, maxPaths: number): void {
  // OpenSSL reads no second directory for a name, so only a search sees all that they hold.
  if (searcher.directories.length === 0 && !native.frameMayHaveSeveralPaths(frame)) return;
  // Most first paths are good, and unless the user has a say, OpenSSL can find that out alone.
  const isSteered = searcher.isHooked || searcher.trial !== undefined;
  if (!isSteered && native.frameTryPath(frame, [], null, 0) === null) return;
  const faults: Fault[] = [];
  const first = tryPath(frame, searcher, [], faults);
  if (first === null || searcher.isSettled) return;
  const path = new Search(frame, searcher).run(first, faults, maxPaths);
  native.frameFollowPath(frame, handlesOf(path));
}
