// From one file or server to its outcome.
import type { X509Certificate } from 'node:crypto';
import {
  composeCertVerify,
  type Crl,
  distinguishedName,
  type NameFormat,
  readCertificates,
  readCrls,
  searchPaths,
  type VerifyError,
  type VerifyParam,
} from '../index.js';
import type { Source } from '../report/certificate.js';
import { type Finding, MISSING_ISSUER, NO_ANCHOR, toReport } from '../report/report.js';
import { inert } from '../report/text.js';
import { type Arguments, SERVER_OPTIONS } from './arguments.js';
import { Fetching } from './fetching.js';
import { certificatesOnly, readFile, readLeaf, readStream } from './files.js';
import { findErrors } from './find-errors.js';
import { choose, withOption } from './option-error.js';
import { type Failure, type Outcome, type Terminal, toFailure } from './output.js';
import { toParam } from './param.js';
import { Client, timeoutOf } from './server.js';
import { type Server, STDIN, type Target } from './targets.js';
import { findUnlinkedIssuer, loadTrust, type Trust } from './trust.js';

interface Subject {
  readonly leaf: X509Certificate;
  readonly trust: Trust;
  readonly param: VerifyParam;
  /** Unset for a file. */
  readonly server?: { readonly sent: readonly X509Certificate[]; readonly address: string };
}

type Verdict = Pick<Outcome, 'ok' | 'chain' | 'errors' | 'notes'>;

const NO_VERDICT: Verdict = { ok: false, chain: [], errors: [], notes: [] };
const NAME_FORMATS = { RFC2253: 'RFC2253', oneline: 'oneline', compat: 'compat' } as const;
const POLICY_CHECKS = ['policy', 'policy_check', 'explicit_policy', 'inhibit_any', 'inhibit_map'];

const includes = (certs: readonly X509Certificate[], { raw }: X509Certificate): boolean =>
  certs.some((cert) => cert.raw.equals(raw));

/** Offered again, these spare the next verification the download of its issuers. */
const offeredIn = (errors: readonly VerifyError[]): X509Certificate[] =>
  errors.slice(-1).flatMap(({ chain, numUntrusted }) => chain.slice(1, numUntrusted ?? 0));

function toOutcome(
  target: Target,
  trust: Trust,
  verdict: Verdict,
  failure: Failure | null,
): Outcome {
  return {
    target: inert(target.name),
    ok: verdict.ok && failure === null,
    trust: trust.sources,
    chain: verdict.chain,
    errors: verdict.errors,
    notes: [...trust.notes, ...verdict.notes].map(inert),
    failure,
  };
}

function toFinding(error: VerifyError, trust: Trust): Finding {
  const { code, verifyError, depth, detail, wanted, cause, certificate } = error;
  const unhashedDirectory =
    NO_ANCHOR.includes(code) && certificate
      ? findUnlinkedIssuer(trust, certificate, error.unhashedDirectory)
      : null;
  return { code, verifyError, depth, detail, wanted, cause, unhashedDirectory };
}

export class Checker {
  readonly #args: Arguments;
  readonly #terminal: Terminal;
  readonly #param: VerifyParam;
  readonly #untrusted: X509Certificate[];
  readonly #crls: Crl[];
  readonly #nameFormat: NameFormat | undefined;
  readonly #client: Client | undefined;
  readonly #trust = new Map<boolean, Trust>();

  /** Throws if an option is unusable, before anything is verified. */
  constructor(args: Arguments, targets: readonly Target[], terminal: Terminal) {
    const readAll = <T>(option: string, read: (bytes: Buffer) => T[]): T[] =>
      args
        .all(option)
        .flatMap((file) => withOption(`-${option}`, file, () => read(readFile(file))));
    const hasServer = targets.some(({ server }) => server);
    const misplaced = SERVER_OPTIONS.find(
      (name) => args.has(name) && !hasServer && !(name === 'timeout' && args.has('fetch')),
    );
    if (misplaced) throw new Error(`--${misplaced} needs a server, given as HOST:PORT or a URL`);
    if (args.has('allow-private') && !args.has('fetch'))
      throw new Error('--allow-private needs --fetch');
    timeoutOf(args);

    this.#args = args;
    this.#terminal = terminal;
    this.#param = toParam(args.options);
    this.#nameFormat = args
      .all('nameopt')
      .map((name) => withOption('-nameopt', name, () => choose(NAME_FORMATS, name)))
      .at(-1);
    this.#untrusted = readAll('untrusted', (bytes) => readCertificates(certificatesOnly(bytes)));
    this.#crls = readAll('CRLfile', readCrls);
    this.#client = hasServer ? new Client(args, terminal.env) : undefined;
    for (const target of targets) this.#trustFor(target);
  }

  async check(target: Target): Promise<Outcome> {
    const trust = this.#trustFor(target);
    try {
      if (this.#client && target.server) {
        const { verdict, failure } = await this.#checkServer(this.#client, target.server, trust);
        return toOutcome(target, trust, verdict ?? NO_VERDICT, failure);
      }
      return toOutcome(target, trust, await this.#checkFile(target, trust), null);
    } catch (error) {
      const { code, message } = toFailure(error);
      const mayBeHost =
        code === 'ENOENT' &&
        /^[\w.-]+$/.test(target.name) &&
        !/\.(?:pem|crt|cer|der)$/i.test(target.name);
      const hint = mayBeHost ? `; if it is a server, write ${target.name}:443` : '';
      return toOutcome(target, trust, NO_VERDICT, { code, message: message + hint });
    }
  }

  #trustFor({ server }: Target): Trust {
    const isForServer = server !== undefined;
    const trust = this.#trust.get(isForServer) ?? loadTrust(this.#args, isForServer);
    this.#trust.set(isForServer, trust);
    return trust;
  }

  async #checkFile(target: Target, trust: Trust): Promise<Verdict> {
    const bytes = target === STDIN ? await readStream(this.#terminal.stdin) : readFile(target.name);
    const { leaf, unused } = readLeaf(bytes);
    const verdict = await this.#examine({ leaf, trust, param: this.#param });
    const lacksIssuer = verdict.errors.some(({ code }) => MISSING_ISSUER.includes(code));
    if (unused === 0 || !lacksIssuer || this.#args.all('untrusted').includes(target.name)) {
      return verdict;
    }
    const note =
      'As in openssl verify, only the first certificate in the file is read. ' +
      'To offer the others, give the same file to -untrusted.';
    return { ...verdict, notes: [...verdict.notes, note] };
  }

  #checkServer(
    client: Client,
    server: Server,
    trust: Trust,
  ): Promise<{ verdict: Verdict | undefined; failure: Failure | null }> {
    return client.visit(server, ({ leaf, param, ...rest }) =>
      this.#examine({ leaf, trust, param: toParam(this.#args.options, param), server: rest }),
    );
  }

  async #examine({ leaf, trust, param, server }: Subject): Promise<Verdict> {
    const args = this.#args;
    const sent = server?.sent ?? [];
    const options = { untrusted: [...sent, ...this.#untrusted], crls: this.#crls, param };
    const fetching = args.has('fetch') ? new Fetching(args, this.#terminal, server?.address) : null;
    const search = args.has('search-paths') ? [searchPaths()] : [];
    const found = await findErrors((callback, known) =>
      trust.store.verifyAsync(leaf, {
        ...options,
        untrusted: fetching ? [...options.untrusted, ...offeredIn(known)] : options.untrusted,
        callback: fetching?.around(callback) ?? callback,
        certVerifyCallback: composeCertVerify(...(fetching?.policiesAfter(known) ?? []), ...search),
      }),
    );
    const { last, errors } = found;
    const notes = [...found.notes, ...(fetching?.notesOn(found) ?? [])];
    const sourceOf = (cert: X509Certificate, depth: number): Source => {
      if (depth > 0 && depth >= last.numUntrusted) return 'trust store';
      if (server && (depth === 0 || includes(sent, cert))) return 'sent';
      return depth === 0 || includes(this.#untrusted, cert) ? 'file' : 'fetched';
    };
    const report = toReport({
      audience: server ? 'server' : 'file',
      chain: last.chain,
      findings: errors.map((error) => toFinding(error, trust)),
      sourceOf,
      checkTime: param.time,
      nameFormat: this.#nameFormat,
      wasFetching: fetching !== null,
    });
    const ok = errors.length === 0;
    const unused = ok ? [] : sent.filter((cert) => !includes(last.chain, cert));
    return {
      ok,
      ...report,
      notes: [...notes, ...this.#unusedNote(unused), ...this.#idleOptions()],
    };
  }

  /** A server that lacks its intermediate has often been given the wrong one. */
  #unusedNote(unused: readonly X509Certificate[]): string[] {
    if (unused.length === 0) return [];
    const names = unused.map((cert) => distinguishedName(cert, { format: this.#nameFormat }));
    const verb = unused.length === 1 ? 'is' : 'are';
    return [`The server also sent ${names.join(' and ')}, which ${verb} not part of this chain.`];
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
