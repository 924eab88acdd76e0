// Which of the CRLs on disk to put in force, given those that have been.
import type { X509Certificate } from 'node:crypto';
import { codedError, type CodedError } from '../base/errors.js';
import type { Crl } from '../core.js';
import type { CrlRecord } from '../revocation/status/crl-record.js';
import { inFile } from './files.js';

export interface FoundCrl {
  readonly crl: Crl;
  readonly record: CrlRecord;
  readonly file: string;
  /** Null if no certificate that is or was trusted signed it. It may still be an intermediate's. */
  readonly signer: X509Certificate | null;
}

export interface Choice {
  readonly crls: Crl[];
  /** For the next choice. */
  readonly history: FoundCrl[];
  readonly problems: CodedError[];
  /** When the first CRL expires that keeps another out. */
  expiry: number;
}

const isSameKind = (one: FoundCrl, other: FoundCrl): boolean =>
  one.record.isDelta === other.record.isDelta;

/** Authentic before doubtful, whatever their numbers, and then the newer before the older. */
function outranks(one: FoundCrl, other: FoundCrl, now: number): boolean {
  if (one.signer && !other.signer) return isSameKind(one, other) && now < one.record.expiry;
  if (other.signer && !one.signer?.publicKey.equals(other.signer.publicKey)) return false;
  return one.record.supersedes(other.record, now);
}

/** Whether `offered` takes the place of `earlier`, though it is not newer. */
function renews(offered: FoundCrl, earlier: FoundCrl, now: number): boolean {
  if (!isSameKind(offered, earlier) || (earlier.signer && !offered.signer)) return false;
  const { record } = earlier;
  if (offered.record.compare(record) === 0) return true;
  return record.expiry <= now && offered.record.thisUpdate > record.thisUpdate;
}

function refusal(offered: FoundCrl, kept: FoundCrl): CodedError {
  const subject = `The CRL of ${offered.crl.issuer} in ${offered.file}`;
  const rival = isSameKind(offered, kept) ? 'one' : 'delta CRL';
  const error =
    kept.signer && !offered.signer
      ? codedError('ERR_CRL_SIGNATURE', `${subject} is not signed by the key of the one in force`)
      : codedError('ERR_CRL_OLDER', `${subject} is older than the ${rival} in force`);
  return inFile(error, offered.file);
}

function chooseWithin(offered: FoundCrl[], history: FoundCrl[], choice: Choice): void {
  const now = Date.now();
  const earlier = history.filter((old) => !offered.some((each) => renews(each, old, now)));
  const all = [...offered, ...earlier];
  const latest = all.filter((each) => !all.some((other) => outranks(other, each, now)));
  const taken = offered.filter((each) => latest.includes(each));
  choice.history.push(...taken);
  choice.crls.push(...taken.map(({ crl }) => crl));

  for (const kept of earlier.filter((each) => latest.includes(each))) {
    const { record } = kept;
    const rivals = offered.filter((each) => isSameKind(each, kept));
    // A base without the delta that it had would clear whoever only the delta lists.
    const base = offered.find((each) => record.buildsOn(each.record));
    const isInForce = rivals.length > 0 || base !== undefined;
    // One that is out of force is remembered while it is current, lest an older one take its place.
    if (isInForce || now < record.expiry) choice.history.push(kept);
    if (isInForce) choice.crls.push(kept.crl);
    if (rivals.some((each) => taken.includes(each))) continue;
    const refused =
      rivals.find((each) => outranks(kept, each, now)) ?? (rivals.length === 0 ? base : undefined);
    if (refused === undefined) continue;
    choice.problems.push(refusal(refused, kept));
    if (now < record.expiry) choice.expiry = Math.min(choice.expiry, record.expiry);
  }
}

export function chooseCrls(offered: readonly FoundCrl[], history: readonly FoundCrl[]): Choice {
  const scopes = new Map<string, [offered: FoundCrl[], history: FoundCrl[]]>();
  const listsOf = ({ record: { scope } }: FoundCrl): [FoundCrl[], FoundCrl[]] => {
    const lists = scopes.get(scope) ?? [[], []];
    scopes.set(scope, lists);
    return lists;
  };
  for (const each of offered) listsOf(each)[0].push(each);
  for (const each of history) listsOf(each)[1].push(each);
  const choice: Choice = { crls: [], history: [], problems: [], expiry: Infinity };
  for (const lists of scopes.values()) chooseWithin(...lists, choice);
  return choice;
}
