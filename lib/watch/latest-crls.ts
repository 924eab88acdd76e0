// Which of the CRLs on disk to put in force, given those that have been.
import type { X509Certificate } from 'node:crypto';
import { codedError, type CodedError } from '../base/errors.js';
import type { Crl } from '../core.js';
import { inFile } from './files.js';

export interface FoundCrl {
  readonly crl: Crl;
  readonly file: string;
  /** Null if no trusted certificate signed it. It may still be an intermediate's. */
  readonly signer: X509Certificate | null;
}

/** The issues of one CRL that matter, the latest first. */
export type Series = readonly [FoundCrl, ...FoundCrl[]];

export interface Choice {
  readonly crls: Crl[];
  /** For the next choice. */
  readonly history: Series[];
  readonly problems: CodedError[];
  /** When the first CRL expires that keeps another out. */
  expiry: number;
}

const expiryOf = ({ crl }: FoundCrl): number => crl.nextUpdate?.getTime() ?? Infinity;

/** A CA that changes its key may number its CRLs afresh. */
function mayShareKey(one: FoundCrl, other: FoundCrl): boolean {
  return !one.signer || !other.signer || one.signer.publicKey.equals(other.signer.publicKey);
}

/** Authentic before doubtful, whatever their numbers, and then the newer before the older. */
function byRank(one: FoundCrl, other: FoundCrl): number {
  return (
    Number(other.signer !== null) - Number(one.signer !== null) ||
    Number(other.crl.isNewerThan(one.crl)) - Number(one.crl.isNewerThan(other.crl))
  );
}

function group<T>(items: readonly T[], belongsWith: (first: T, item: T) => boolean): [T, ...T[]][] {
  const groups: [T, ...T[]][] = [];
  for (const item of items) {
    const found = groups.find(([first]) => belongsWith(first, item));
    if (found) found.push(item);
    else groups.push([item]);
  }
  return groups;
}

/** The issues of each CRL together with its deltas. Numbers compare only within such a scope. */
function byScope(found: readonly FoundCrl[]): FoundCrl[][] {
  const byIssuer = new Map<string, FoundCrl[]>();
  for (const each of found) {
    const { issuer } = each.crl;
    byIssuer.set(issuer, [...(byIssuer.get(issuer) ?? []), each]);
  }
  return [...byIssuer.values()].flatMap((crls) =>
    group(crls, (one, other) => one.crl.hasSameScope(other.crl)),
  );
}

/** The sort is stable, so of two that rank alike the first stays first. */
function toSeries(scope: readonly FoundCrl[]): Series[] {
  return group(scope, (one, other) => one.crl.isDelta === other.crl.isDelta).flatMap((crls) =>
    group(crls.toSorted(byRank), mayShareKey),
  );
}

/** Or one wrong number, or a CA that starts counting again, would keep all later CRLs out. */
function hasLapsed(old: FoundCrl, offered: readonly FoundCrl[]): boolean {
  if (expiryOf(old) > Date.now()) return false;
  return offered.some(
    ({ crl, signer }) =>
      crl.isDelta === old.crl.isDelta &&
      crl.thisUpdate > old.crl.thisUpdate &&
      old.crl.isNewerThan(crl) &&
      (signer !== null || old.signer === null),
  );
}

function appliesTo(delta: Crl, base: Crl): boolean {
  const [from, to, number] = [delta.baseNumber, delta.number, base.number];
  if (base.isDelta || from === null || to === null || number === null) return false;
  return from <= number && number < to;
}

/** OpenSSL cannot use a CRL before its time, or a delta without its base. */
function isUsable({ crl }: FoundCrl, all: readonly Series[]): boolean {
  if (crl.thisUpdate.getTime() > Date.now()) return false;
  return !crl.isDelta || all.some(([base]) => appliesTo(crl, base.crl));
}

/** The latest, and beside it the one that has to serve until the latest can. */
function inForce(series: Series, all: readonly Series[]): Series {
  const [latest] = series;
  const usable = series.find((each) => isUsable(each, all));
  return usable === undefined || usable === latest ? [latest] : [latest, usable];
}

function refusal(offered: FoundCrl, kept: FoundCrl): CodedError {
  const subject = `The CRL of ${offered.crl.issuer} in ${offered.file}`;
  if (offered.signer === null && kept.signer !== null) {
    return codedError(
      'ERR_CRL_SIGNATURE',
      `${subject} is not signed by the key of the one in force`,
    );
  }
  const rival = offered.crl.isDelta === kept.crl.isDelta ? 'one' : 'delta CRL';
  return codedError('ERR_CRL_OLDER', `${subject} is older than the ${rival} in force`);
}

function chooseWithin(scope: readonly FoundCrl[], offered: ReadonlySet<FoundCrl>): Choice {
  const choice: Choice = { crls: [], history: [], problems: [], expiry: Infinity };
  const rivals = scope.filter((each) => offered.has(each));
  const all = toSeries(scope.filter((each) => !hasLapsed(each, rivals)));
  const keep = (series: Series): void => {
    choice.history.push(series);
    choice.crls.push(...series.map(({ crl }) => crl));
  };
  const absent: Series[] = [];
  for (const series of all) {
    const [latest] = series;
    const onDisk = series.find((each) => offered.has(each));
    if (onDisk === undefined) {
      absent.push(series);
      continue;
    }
    keep(inForce(series, all));
    if (onDisk === latest) continue;
    choice.problems.push(inFile(refusal(onDisk, latest), onDisk.file));
    if (expiryOf(latest) > Date.now()) choice.expiry = Math.min(choice.expiry, expiryOf(latest));
  }
  const present = choice.history.flat();
  for (const series of absent) {
    const [latest] = series;
    // A base without the delta that it had would clear whoever only the delta lists.
    const base = present.find(({ crl }) => series.some((delta) => appliesTo(delta.crl, crl)));
    if (base !== undefined) {
      keep(inForce(series, all));
      choice.problems.push(inFile(refusal(base, latest), base.file));
    } else if (expiryOf(latest) > Date.now()) {
      // Out of force, but remembered while it is current, lest an older one come in its place.
      choice.history.push([latest]);
    }
  }
  return choice;
}

export function chooseCrls(offered: readonly FoundCrl[], earlier: readonly Series[]): Choice {
  const onDisk = new Set(offered);
  const choices = byScope([...offered, ...earlier.flat()]).map((scope) =>
    chooseWithin(scope, onDisk),
  );
  return {
    crls: choices.flatMap(({ crls }) => crls),
    history: choices.flatMap(({ history }) => history),
    problems: choices.flatMap(({ problems }) => problems),
    expiry: choices.reduce((first, { expiry }) => Math.min(first, expiry), Infinity),
  };
}
