// What became of one file or server.
import type { X509Certificate } from 'node:crypto';
import type { CertificateReport } from '../report/certificate.js';
import type { ChainReport } from '../report/report.js';
import { inert, toMinute } from '../report/text.js';

export const DAY = 86_400_000;

/** A fault that is no verification error. */
export interface Failure {
  readonly code: string | null;
  readonly message: string;
  readonly remedy?: string;
}

export interface Remarks {
  /** The faults beside the chain's errors, such as a key that does not match. */
  readonly problems: readonly Failure[];
  /** What passes here and may not elsewhere. */
  readonly warnings: readonly string[];
  readonly notes: readonly string[];
}

/** What the checks found, before it is made safe to print. */
export interface Verdict extends Remarks {
  readonly certs: readonly X509Certificate[];
  readonly report: ChainReport;
  readonly client?: ChainReport | undefined;
  /** A file cannot be read or written, or a connection fails. */
  readonly failure?: Failure | undefined;
}

/** `--json` prints it as it is, so all its text is inert. */
export interface Outcome extends ChainReport, Remarks {
  readonly target: string;
  readonly ok: boolean;
  /** Whole days until the first of the certificates expires. Null if there is none. */
  readonly daysLeft: number | null;
  readonly expiresSoon: boolean;
  readonly trust: readonly string[];
  readonly client: ChainReport | null;
  readonly failure: Failure | null;
}

export const NO_VERDICT: Verdict = {
  certs: [],
  report: { chain: [], errors: [], missingIssuer: null },
  problems: [],
  warnings: [],
  notes: [],
};

export function withRemarks(verdict: Verdict, ...more: readonly Partial<Remarks>[]): Verdict {
  const all = [verdict, ...more];
  return {
    ...verdict,
    problems: all.flatMap(({ problems = [] }) => problems),
    warnings: all.flatMap(({ warnings = [] }) => warnings),
    notes: all.flatMap(({ notes = [] }) => notes),
  };
}

export const passes = ({ report, client, problems, failure }: Verdict): boolean =>
  report.chain.length > 0 &&
  report.errors.length + (client?.errors.length ?? 0) + problems.length === 0 &&
  failure === undefined;

export interface Clock {
  /** The time that the chain was checked against. */
  readonly now: number;
  /** The value of `--expires-within`. */
  readonly margin: number | undefined;
}

const timeLeft = ({ validTo }: CertificateReport, now: number): number =>
  Date.parse(validTo ?? '') - now;

const daysLeftOf = (cert: CertificateReport, now: number): number | null =>
  cert.validTo === null ? null : Math.floor(timeLeft(cert, now) / DAY);

function expiryWarning(cert: CertificateReport, now: number): string {
  const days = daysLeftOf(cert, now) ?? 0;
  const span = days === 0 ? 'less than a day' : `${days} ${days === 1 ? 'day' : 'days'}`;
  const when = days < 0 ? 'has expired' : `expires in ${span}`;
  return `${cert.subject || 'The certificate'} ${when}, at ${toMinute(cert.validTo ?? '')} UTC.`;
}

const inertFailure = ({ code, message, remedy }: Failure): Failure => ({
  code,
  message: inert(message),
  ...(remedy !== undefined && { remedy: inert(remedy) }),
});

export function toOutcome(
  target: string,
  trust: readonly string[],
  verdict: Verdict,
  { now, margin }: Clock,
): Outcome {
  const { report, client, problems, warnings, notes, failure } = verdict;
  const byExpiry = [...report.chain, ...(client?.chain ?? [])]
    .filter(({ validTo }) => validTo !== null)
    .sort((one, other) => timeLeft(one, now) - timeLeft(other, now));
  const expiring = byExpiry.filter((cert) => margin !== undefined && timeLeft(cert, now) <= margin);
  const dated = (each: ChainReport): ChainReport => ({
    ...each,
    chain: each.chain.map((cert) => ({ ...cert, daysLeft: daysLeftOf(cert, now) })),
  });
  return {
    target: inert(target),
    ok: passes(verdict),
    daysLeft: byExpiry[0] ? daysLeftOf(byExpiry[0], now) : null,
    expiresSoon: expiring.length > 0,
    trust,
    ...dated(report),
    client: client ? dated(client) : null,
    problems: problems.map(inertFailure),
    warnings: [...new Set(expiring.map((cert) => expiryWarning(cert, now))), ...warnings].map(
      inert,
    ),
    notes: notes.map(inert),
    failure: failure ? inertFailure(failure) : null,
  };
}
