// Tells the refresher what one verification has used, and what it lacks.
import { isHttpUri } from '../download/download.js';
import {
  cannotWaitError,
  type FetchError,
  isLimitError,
  limitError,
} from '../download/reporter.js';
import { BACKGROUND, DAY, monotonic, WAITING } from '../download/timing.js';
import type { FinishedChain } from '../verify/judgement.js';
import type { AtHand } from './at-hand.js';
import { crlKey, CrlSource } from './refresher/crl-source.js';
import { ocspKey, OcspSource } from './refresher/ocsp-source.js';
import type { Refresher } from './refresher/refresher.js';
import type { Source } from './refresher/source.js';
import type { Need } from './status/status.js';

/** A server keeps a CRL fresh for a client that rarely comes. */
const SERVER_IDLE_TIME = 30 * DAY;

/** One way to meet a need. The source exists once somebody has asked for it. */
interface Lead {
  readonly need: Need;
  readonly uri: string;
  readonly key: string;
  readonly source: Source | undefined;
}

export interface Progress {
  /** Fulfils when there may be more evidence. */
  readonly wait?: Promise<unknown>;
  /** Why what is lacking cannot be had now, unless its download has said so. */
  readonly obstacle?: FetchError | undefined;
}

const isFailing = (leads: readonly Lead[]): boolean =>
  leads.every(({ source }) => source?.backoff.error);

const attemptedAt = ({ source }: Lead): number => source?.attemptedAt ?? -Number.MAX_VALUE;

export class Pursuit {
  /** What an open connection would have to keep fresh. */
  readonly sources: Source[] = [];
  readonly #chain: FinishedChain;
  readonly #atHand: AtHand;
  readonly #refresher: Refresher;
  /** Whether a response is left alone until it expires, where there is time to ask then. */
  readonly #isLazy: boolean;

  constructor(chain: FinishedChain, atHand: AtHand, refresher: Refresher, isLazy: boolean) {
    this.#chain = chain;
    this.#atHand = atHand;
    this.#refresher = refresher;
    this.#isLazy = isLazy;
  }

  /**
   * Starts the next download for `wanted`, which are in order of preference. Where `isCovered`,
   * there is an answer already, and nobody waits for a source that has let us down. The cache
   * directory is read first, and for `all`, since it may hold a revocation from any of them.
   */
  advance(wanted: readonly Need[], all: readonly Need[], isCovered: boolean): Progress {
    const leads = this.#refresher.disk ? all.flatMap((need) => this.#leadsOf(need)) : [];
    const unread = leads.filter(({ source }) => source?.isRestored !== true);
    const restore = (): Promise<unknown> =>
      Promise.all(unread.map((lead) => this.#refresher.restore(this.#open(lead))));
    if (unread.length > 0 && this.#chain.canWait) return { wait: restore() };
    const progress = this.#download(wanted, isCovered);
    if (unread.length > 0) void restore();
    return progress;
  }

  /** Why the latest downloads for what is lacking gave nothing. They have reported it. */
  failureOf(needs: readonly Need[]): FetchError | undefined {
    const leads = needs.filter(({ isLacking }) => isLacking).flatMap((need) => this.#leadsOf(need));
    const errors = leads
      .sort((one, other) => attemptedAt(one) - attemptedAt(other))
      .flatMap(({ source }) => source?.backoff.error ?? []);
    return errors.find(isLimitError) ?? errors.at(-1);
  }

  #download(needs: readonly Need[], isCovered: boolean): Progress {
    const { canWait } = this.#chain;
    const steps: Lead[][] = [];
    const overdue: Lead[] = [];
    for (const need of needs) {
      const leads = this.#leadsOf(need);
      for (const lead of leads) if (this.#use(lead)) overdue.push(lead);
      if (!need.isLacking) continue;
      const open = leads.filter((lead) => this.#mayTry(lead, isCovered));
      if (need.isConfigured) steps.push(open);
      // In turn, or an address that is dead could hide the others for good.
      else
        steps.push(
          ...open.sort((one, other) => attemptedAt(one) - attemptedAt(other)).map((lead) => [lead]),
        );
    }
    if (overdue.length === 0 && !needs.some(({ isLacking }) => isLacking)) return {};
    const possible = steps.filter((step) => step.length > 0);
    const step = possible.find((each) => !isFailing(each)) ?? (isCovered ? undefined : possible[0]);
    for (const lead of possible.filter((each) => each !== step && isFailing(each)).flat()) {
      if (lead.source?.isDue) this.#refresher.loadSoon(lead.source);
    }
    if (step === undefined) {
      if (overdue.length === 0) return { obstacle: this.#thrashing(needs) };
      return { wait: Promise.all(overdue.map((lead) => this.#load(lead))) };
    }

    const waits = this.#atHand.beginWaits();
    const { maxFetches } = this.#refresher.downloader;
    const isCounted = step.some(({ need, key }) => !need.isConfigured && !waits.counted.has(key));
    if (isCounted && waits.counted.size >= maxFetches) {
      return { obstacle: limitError(`the chain needs more than ${maxFetches} downloads`) };
    }
    if (isCounted) for (const { key } of step) waits.counted.add(key);
    const wait = Promise.race(step.map((lead) => this.#load(lead)));
    if (canWait) return { wait };
    if (isFailing(step)) return {};
    const advice = step[0]?.need.kind === 'ocsp' ? '' : '; see preload';
    return { obstacle: cannotWaitError(step.map(({ uri }) => uri).join(', '), advice) };
  }

  #leadsOf(need: Need): Lead[] {
    const { kind, uris, path } = need;
    if (kind === 'delta' && !this.#refresher.usesDeltas) return [];
    return uris
      .filter(isHttpUri)
      .slice(0, kind === 'ocsp' ? 1 : undefined)
      .map((uri) => {
        const key = kind === 'ocsp' ? ocspKey(path, uris) : crlKey(uri, kind);
        return { need, uri, key, source: this.#atHand.find(key) };
      });
  }

  #thrashing(needs: readonly Need[]): FetchError | undefined {
    if (this.#chain.canWait) return undefined;
    const leads = needs.filter(({ isLacking }) => isLacking).flatMap((need) => this.#leadsOf(need));
    return leads.map(({ key }) => this.#refresher.cache.thrashing(key)).find(Boolean);
  }

  #wasTried({ attemptedAt }: Source): boolean {
    return attemptedAt >= (this.#atHand.waits?.startedAt ?? Infinity);
  }

  #mayTry({ key, source }: Lead, isCovered: boolean): boolean {
    const { canWait } = this.#chain;
    if (source === undefined) return canWait || !this.#refresher.cache.thrashing(key);
    if (this.#wasTried(source) || (isCovered && source.kind === 'crl' && !source.isDue))
      return false;
    return source.mayLoad(canWait ? WAITING : BACKGROUND);
  }

  /** Keeps its source fresh from now on. Gives whether to wait for a refresh that was missed. */
  #use({ source, need }: Lead): boolean {
    if (source === undefined || !(source.hasEvidence || need.isLacking)) return false;
    const { canWait, ssl } = this.#chain;
    this.#inform(source, need);
    this.sources.push(source);
    this.#refresher.cache.touch(source);
    if (this.#isLazy && canWait) return false;
    source.wasUsed = !this.#isLazy;
    if (source.kind === 'crl' && (!canWait || ssl?.isServer === true)) {
      source.keptUntil = monotonic() + SERVER_IDLE_TIME;
    }
    if (need.isLacking || !source.isDue) this.#refresher.schedule(source);
    else if (canWait && source.isOverdue && !this.#wasTried(source)) return true;
    else this.#refresher.loadSoon(source);
    return false;
  }

  /** The chain has been accepted, so it vouches for what it tells the source. */
  #inform(source: Source, { kind, uris, path, isConfigured = false, isLacking }: Need): void {
    const { terms } = this.#atHand;
    source.useStore(this.#chain.store);
    if (source instanceof OcspSource) source.fixedTime = terms.isFixed ? terms.time : undefined;
    if (!(source instanceof CrlSource)) return;
    source.shelf.isShared ||= isConfigured;
    if (!source.shelf.issuers.has(path[1].key)) source.learn(path.slice(1));
    // Not their CAs, or the verdict on one peer would depend on which others have come before.
    const offered = isLacking ? this.#atHand.untrusted : [];
    const signers = offered.filter(({ kind }) => kind.isForCrls && !kind.isCa);
    if (signers.length > 0) source.shelf.offer(signers);
    if (isConfigured || uris.length < source.mirrors.length) return;
    source.mirrors = uris;
    if (kind === 'complete') source.certDeltaUris = path[0].deltaUris;
  }

  #open({ need, uri, source: known }: Lead): Source {
    const { kind, path, uris } = need;
    const refresher = this.#refresher;
    const source =
      known ??
      (kind === 'ocsp' ? refresher.ocspSource(path, uris) : refresher.crlSource(uri, kind));
    this.#atHand.beginWaits().sources.set(source.key, source);
    this.#inform(source, need);
    return source;
  }

  #load(lead: Lead): Promise<void> {
    const source = this.#open(lead);
    if (lead.source === undefined) this.#use({ ...lead, source });
    return this.#refresher.load(source, this.#chain.canWait ? WAITING : BACKGROUND);
  }
}
