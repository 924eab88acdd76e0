// Verifies one chain under the options, finds every error, and tells what made it pass.
import type { X509Certificate } from 'node:crypto';
import type { Source } from '../report/certificate.js';
import type { Audience } from '../report/remedies.js';
import { type Finding, NO_ANCHOR, toReport } from '../report/report.js';
import type { Policy, VerifyError, VerifyParam } from '../verify/index.js';
import { type Crl, type NameFormat, readCertificates, readCrls } from '../x509/index.js';
import type { Arguments } from './arguments.js';
import { includes, namesOf, type Secrets } from './bundle.js';
import type { Fetching } from './fetching.js';
import { certificatesOnly, readFile } from './files.js';
import { findErrors } from './find-errors.js';
import { withOption } from './option-error.js';
import type { Verdict } from './outcome.js';
import type { Terminal } from './output.js';
import { toParam } from './param.js';
import { findUnlinkedIssuer, type Trust } from './trust.js';
import { nameFormatOf } from './values.js';

export interface Subject {
  readonly audience: Exclude<Audience, 'application'>;
  readonly leaf: X509Certificate;
  /** What came with the leaf, from the server or in its file. */
  readonly offered: readonly X509Certificate[];
  /** What stands beside the leaf in its file. `openssl verify` passes it over, but a peer sends it. */
  readonly beside?: readonly X509Certificate[];
  readonly trust: Trust;
  /** The options are laid over it. */
  readonly param?: VerifyParam;
  /** The server's, if it is known. */
  readonly address?: string | undefined;
}

const POLICY_CHECKS = ['policy', 'policy_check', 'explicit_policy', 'inhibit_any', 'inhibit_map'];

const MEND = {
  server: 'Have the server send',
  file: 'Have the peer send',
  deployment: 'Add to the file',
};

function toFinding(error: VerifyError, trust: Trust): Finding {
  const { code, verifyError, depth, detail, wanted, cause, certificate } = error;
  const unhashedDirectory =
    NO_ANCHOR.includes(code) && certificate
      ? findUnlinkedIssuer(trust, certificate, error.unhashedDirectory)
      : null;
  return { code, verifyError, depth, detail, wanted, cause, unhashedDirectory };
}

export class Examiner {
  readonly untrusted: readonly X509Certificate[];
  readonly nameFormat: NameFormat | undefined;
  /** The value of `-attime`. */
  readonly time: Date | null;
  readonly #args: Arguments;
  readonly #terminal: Terminal;
  readonly #crls: readonly Crl[];

  /** Throws if an option is unusable. */
  constructor(args: Arguments, terminal: Terminal) {
    const readAll = <T>(option: string, read: (bytes: Buffer) => T[]): T[] =>
      args
        .all(option)
        .flatMap((file) => withOption(`-${option}`, file, () => read(readFile(file))));
    this.#args = args;
    this.#terminal = terminal;
    this.time = toParam(args.options).time;
    this.nameFormat = nameFormatOf(args);
    this.untrusted = readAll('untrusted', (bytes) => readCertificates(certificatesOnly(bytes)));
    this.#crls = readAll('CRLfile', readCrls);
  }

  async examine(subject: Subject): Promise<Verdict> {
    const { audience, leaf, offered, trust, address } = subject;
    const args = this.#args;
    const param = toParam(args.options, subject.param);
    const untrusted = [...offered, ...this.untrusted];
    const fetching = await this.#fetching(address);
    const options = { param, crls: this.#crls, untrusted, policies: await this.#policies() };
    const found = await findErrors(async (callback, known) =>
      fetching
        ? fetching.verify(trust.store, leaf, { ...options, callback }, known)
        : trust.store.verify(leaf, { ...options, callback }),
    );
    const { last, errors } = found;
    const sourceOf = (cert: X509Certificate, depth: number): Source => {
      if (depth > 0 && depth >= last.numUntrusted) return 'trust store';
      if (depth === 0 || includes(offered, cert)) return audience === 'server' ? 'sent' : 'file';
      return includes(this.untrusted, cert) ? 'file' : 'fetched';
    };
    const sources = last.chain.map(sourceOf);
    const isGood = errors.length === 0;
    const report = toReport({
      audience,
      chain: last.chain,
      findings: errors.map((error) => toFinding(error, trust)),
      sourceOf,
      checkTime: param.time,
      nameFormat: this.nameFormat,
      wasFetching: fetching !== null,
      refusals: errors,
      hasOtherPath: !isGood && (await this.#hasOtherPath({ ...subject, param })),
    });
    return {
      certs: last.chain,
      report,
      problems: [],
      warnings: isGood ? this.#whyNodeRefuses({ ...subject, param }, last.chain, sources) : [],
      notes: [...found.notes, ...(fetching?.notesOn(found) ?? []), ...this.#idleOptions()],
    };
  }

  async #fetching(address: string | undefined): Promise<Fetching | null> {
    if (!this.#args.has('fetch')) return null;
    const { Fetching } = await import('./fetching.js');
    return new Fetching(this.#args, this.#terminal, address);
  }

  async #policies(isSearching = this.#args.has('search-paths')): Promise<Policy[]> {
    const policies = [];
    if (isSearching) policies.push((await import('../policy/search-paths.js')).searchPaths());
    if (this.#args.has('strict')) {
      policies.push((await import('../policy/strict/index.js')).strictProfile());
    }
    return policies;
  }

  async #hasOtherPath({ leaf, offered, trust, param }: Subject): Promise<boolean> {
    if (this.#args.has('search-paths')) return false;
    const options = { param, crls: this.#crls, untrusted: [...offered, ...this.untrusted] };
    // A chain that only a download refuses, as for a revocation, needs no other path.
    if (trust.store.verify(leaf, options).ok) return false;
    return trust.store.verify(leaf, { ...options, policies: await this.#policies(true) }).ok;
  }

  /** Node has only what the peer sends, and tries one path. */
  #whyNodeRefuses(
    { audience, leaf, offered, beside = [], trust, param }: Subject,
    chain: readonly X509Certificate[],
    sources: readonly Source[],
  ): string[] {
    const own = audience === 'file' ? [...beside, ...this.untrusted] : offered;
    const lacking = chain.filter(
      (cert, depth) => depth > 0 && sources[depth] !== 'trust store' && !includes(own, cert),
    );
    const wasSearching = this.#args.has('search-paths');
    const passesWith = (untrusted: readonly X509Certificate[]): boolean =>
      trust.store.verify(leaf, {
        param,
        untrusted,
        callback: (preverifyOk, { errorCode }) => preverifyOk || errorCode.includes('CRL'),
      }).ok;
    if ((lacking.length === 0 && !wasSearching) || passesWith(own)) return [];

    const warnings = [];
    if (lacking.length > 0) {
      const wasFetched = sources.includes('fetched');
      warnings.push(
        `Node.js alone will refuse this chain, which passes only with ${wasFetched ? '--fetch' : '-untrusted'}. ` +
          `${MEND[audience]} its intermediate ${namesOf(lacking)}; --save-chain writes the whole chain.` +
          (wasFetched
            ? ' A client can use fetchIntermediates(), or node --import openssl-verify/register.'
            : ''),
      );
    }
    if (wasSearching && !passesWith([...own, ...lacking])) {
      warnings.push(
        'Node.js alone will refuse this chain, which passes only with --search-paths. ' +
          'Send and trust only the certificates below. ' +
          'A client can use searchPaths(), or node --import openssl-verify/register.',
      );
    }
    return warnings;
  }

  /** Options that, as in `openssl verify`, check nothing without another. */
  #idleOptions(): string[] {
    const args = this.#args;
    const notes = [];
    if (args.has('policy_print') && !args.has(...POLICY_CHECKS)) {
      notes.push('Policies were not checked: that takes -policy_check or -explicit_policy.');
    }
    if (args.has('CRLfile') && !args.has('crl_check', 'crl_check_all', 'fetch')) {
      notes.push('Revocation was not checked: that takes -crl_check or -crl_check_all.');
    }
    return notes;
  }
}

/** What the check of a file or a server works with. */
export interface Setting {
  readonly args: Arguments;
  readonly examiner: Examiner;
  readonly secrets: Secrets;
  readonly trust: Trust;
}
