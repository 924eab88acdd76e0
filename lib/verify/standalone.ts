// Verification outside a handshake.
import type { VerifyOutcome, VerifyRequest } from '../../binding.js';
import { checkOptions, isUnset, unusableOption } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { codedError, OpenSslError } from '../base/errors.js';
import { native } from '../base/native.js';
import { type Block, TRUSTED_CERTIFICATE } from '../encoding/block.js';
import { type Crls, readCrlHandles } from '../x509/crl.js';
import { type Certs, parseChain, readIntermediates, readLeaf, unparsable } from '../x509/read.js';
import type { StoreHooks } from './hooks.js';
import type { IssuerSources } from './namesakes.js';
import { paramInternals, type VerifyParam } from './param.js';
import type { CertVerifyCallback, VerifyCallback } from './store-context.js';
import type { Trust } from './trust.js';
import { PLAIN_OPTIONS, type PlainOptions, withPlainOptions } from './plain-options.js';
import { NO_POLICIES, type PolicySet } from './policy-set.js';
import { checkPolicies, checkSlot, type Policy } from './policy.js';
import { type LastAttempt, withRetries } from './retries.js';
import { type Checks, type Host, Verification } from './verification.js';
import { toResult, type VerifyResult } from './verify-result.js';

/** The options of `verify` and `verifyAsync`. */
export interface VerifyOptions extends PlainOptions {
  /**
   * Policies, in any order. With any, `verifyAsync` runs on the calling thread and gives them time,
   * which `verify` cannot. Unset, none.
   */
  policies?: readonly Policy[] | null | undefined;
  /** Intermediates for building the chain. They are not trusted. */
  untrusted?: Certs | null | undefined;
  /** More CRLs. Like the store's, they count only under `X509_V_FLAG_CRL_CHECK`. */
  crls?: Crls | null | undefined;
  /** Laid over the store's parameters. If neither names a host or a purpose, none is checked. */
  param?: VerifyParam | null | undefined;
  /** The verify callback. Unset, the store's. */
  callback?: VerifyCallback | null | undefined;
  /**
   * Replaces the whole procedure, as in a handshake.
   * With it `verifyAsync` runs on the calling thread, where it can wait for `ctx.retryVerify` and
   * run `callback` and the store's hooks. Unset, OpenSSL's procedure runs.
   */
  certVerifyCallback?: CertVerifyCallback | null | undefined;
}

const OPTIONS = [
  'untrusted',
  'crls',
  'param',
  'callback',
  'certVerifyCallback',
  'policies',
  ...PLAIN_OPTIONS,
] as const;

interface Job extends Checks {
  readonly request: VerifyRequest;
  readonly leaf: Block;
  readonly hooks: StoreHooks | null;
}

function policiesOf(given: readonly Policy[]): PolicySet {
  const policies = NO_POLICIES.with(checkPolicies('policies', given));
  const idle = policies.staplers.find(({ judge }) => !judge);
  if (idle === undefined) return policies;
  const why = `cannot hold ${idle.name} here, since only a handshake has a staple; use checkRevocation()`;
  throw unusableOption('policies', why);
}

function prepare(trust: Trust, certs: Certs, options: VerifyOptions): Job {
  const { untrusted, crls, callback, certVerifyCallback, policies } = checkOptions(
    'options',
    options,
    OPTIONS,
  );
  const given = options.param ?? null;
  if (given !== null) paramInternals.argument('param', given);
  const param = withPlainOptions(given, options);
  const paramState = param === null ? null : paramInternals.of(param);
  const [leaf, ...rest] = readLeaf(certs, 'leaf');
  const offered = readIntermediates(untrusted ?? [], 'untrusted');
  return {
    leaf,
    verify: checkSlot('callback', callback ?? trust.verifyCallback, 'verify'),
    certVerify: checkSlot('certVerifyCallback', certVerifyCallback ?? null, 'certVerify'),
    policies: isUnset(policies) ? NO_POLICIES : policiesOf(policies),
    hooks: trust.hooks,
    request: [
      // Unparsed, so that verifyAsync does that work on the thread pool too.
      leaf.der,
      leaf.kind === TRUSTED_CERTIFICATE,
      parseChain([...rest, ...offered], 'untrusted'),
      readCrlHandles(crls ?? [], 'crls'),
      paramState?.owner ?? null,
      paramState ? paramState.purpose || trust.paramState.purpose : 0,
    ],
  };
}

/** The caller may reuse its buffer and its parameters while a verification waits. */
function copyRequest([
  leaf,
  hasTrust,
  untrusted,
  crls,
  param,
  purpose,
]: VerifyRequest): VerifyRequest {
  const ownParam = param === null ? null : native.paramCreate();
  if (param !== null && ownParam !== null) native.paramMerge(ownParam, param);
  return [Buffer.from(leaf), hasTrust, untrusted, crls, ownParam, purpose];
}

function explain(error: unknown, leaf: Block): unknown {
  const isParseError = error instanceof OpenSslError && error.message.startsWith('d2i_X509 ');
  return isParseError ? unparsable(leaf, error) : error;
}

/** One run on this thread. It throws what a callback threw. */
function attempt(trust: Trust, job: Job, host: Host): [VerifyOutcome, Verification] {
  const verification = new Verification(job, job.hooks, host, trust);
  let outcome: VerifyOutcome;
  try {
    outcome = native.verify(trust.handle, job.request, verification, verification.hookMask);
  } catch (error) {
    throw explain(error, job.leaf);
  }
  if (verification.thrown) throw verification.thrown.cause;
  return [outcome, verification];
}

const SYNCHRONOUS: Host = { ssl: null, isSuspended: false, enter: (callback) => callback() };

const sourcesOf = ({ handle, directories }: Trust, { request }: Job): IssuerSources => ({
  offered: request[2],
  store: handle,
  directories,
});

function resultOf(
  sources: IssuerSources,
  [outcome, { reason, run }, failure]: LastAttempt<VerifyOutcome>,
): VerifyResult {
  if (failure === undefined) return toResult(outcome, sources, reason, run.findings?.reported);
  const error = constants.X509_V_ERR_APPLICATION_VERIFICATION;
  const leaf = outcome[3].slice(0, 1);
  return toResult([false, error, 0, leaf, null, null, 1], sources, failure);
}

export function verify(trust: Trust, leaf: Certs, options: VerifyOptions): VerifyResult {
  const job = prepare(trust, leaf, options);
  return resultOf(sourcesOf(trust, job), attempt(trust, job, SYNCHRONOUS));
}

export async function verifyAsync(
  trust: Trust,
  leaf: Certs,
  options: VerifyOptions,
): Promise<VerifyResult> {
  const job = prepare(trust, leaf, options);
  if (job.certVerify !== null || !job.policies.isEmpty) {
    const own = { ...job, request: copyRequest(job.request) };
    const last = await withRetries(SYNCHRONOUS, (host) => attempt(trust, own, host));
    return resultOf(sourcesOf(trust, job), last);
  }
  if (job.verify !== null || job.hooks !== null) {
    throw codedError(
      'ERR_VERIFY_ASYNC_CALLBACK',
      'verifyAsync runs on the thread pool, where callbacks and hooks cannot; ' +
        'use verify, or give policies or a certVerifyCallback',
    );
  }
  try {
    return toResult(await native.verifyAsync(trust.handle, job.request), sourcesOf(trust, job));
  } catch (error) {
    throw explain(error, job.leaf);
  }
}
