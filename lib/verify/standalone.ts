// Verification outside a handshake.
import type { VerifyOutcome, VerifyRequest } from '../../binding.js';
import { checkCallback, checkOptions } from '../base/arguments.js';
import { codedError, OpenSslError } from '../base/errors.js';
import { native } from '../base/native.js';
import { type Block, TRUSTED_CERTIFICATE } from '../encoding/block.js';
import { type Crls, readCrlHandles } from '../x509/crl.js';
import {
  type Certs,
  parseChain,
  readBlocks,
  readLeaf,
  unparsable,
  WANT_CERTS,
} from '../x509/read.js';
import { paramInternals, type VerifyParam } from './param.js';
import type { VerifyCallback } from './store-context.js';
import type { Trust } from './trust.js';
import { NO_HOST, Verification } from './verification.js';
import { toResult, type VerifyResult } from './verify-result.js';

export interface VerifyOptions {
  /** Intermediates for building the chain. They are not trusted. */
  untrusted?: Certs;
  /** More CRLs. Like the store's, they count only under `X509_V_FLAG_CRL_CHECK`. */
  crls?: Crls;
  /** Laid over the store's parameters. If neither names a host or a purpose, none is checked. */
  param?: VerifyParam;
  /** Unset, the store's callback. */
  callback?: VerifyCallback | null;
}

interface Job {
  readonly request: VerifyRequest;
  readonly leaf: Block;
  readonly callback: VerifyCallback | null;
}

function prepare(trust: Trust, certs: Certs, options: VerifyOptions): Job {
  const { untrusted, crls, param, callback } = checkOptions('options', options, [
    'untrusted',
    'crls',
    'param',
    'callback',
  ]);
  const paramState = param === undefined ? null : paramInternals.argument('param', param);
  const [leaf, ...rest] = readLeaf(certs, 'leaf');
  const offered = untrusted === undefined ? [] : readBlocks(untrusted, 'untrusted', WANT_CERTS);
  return {
    leaf,
    callback: checkCallback('callback', callback ?? trust.verifyCallback),
    request: [
      // Unparsed, so that verifyAsync does that work on the thread pool too.
      leaf.der,
      leaf.kind === TRUSTED_CERTIFICATE,
      parseChain([...rest, ...offered], 'untrusted'),
      crls === undefined ? [] : readCrlHandles(crls, 'crls'),
      paramState?.owner ?? null,
      paramState ? paramState.purpose || trust.paramState.purpose : 0,
    ],
  };
}

function explain(error: unknown, leaf: Block): unknown {
  const isParseError = error instanceof OpenSslError && error.message.startsWith('d2i_X509 ');
  return isParseError ? unparsable(leaf, error) : error;
}

export function verify(trust: Trust, leaf: Certs, options: VerifyOptions): VerifyResult {
  const job = prepare(trust, leaf, options);
  const verification = new Verification(job.callback, null, trust.hooks, NO_HOST);
  let outcome: VerifyOutcome;
  try {
    outcome = native.verify(trust.handle, job.request, verification.hookMask ? verification : null);
  } catch (error) {
    throw explain(error, job.leaf);
  }
  if (verification.thrown) throw verification.thrown.cause;
  return toResult(outcome, trust.directories, verification.reason);
}

export async function verifyAsync(
  trust: Trust,
  leaf: Certs,
  options: VerifyOptions,
): Promise<VerifyResult> {
  const job = prepare(trust, leaf, options);
  if (job.callback !== null || trust.hooks !== null) {
    throw codedError(
      'ERR_VERIFY_ASYNC_CALLBACK',
      'verifyAsync runs on the thread pool, where callbacks and hooks cannot; use verify',
    );
  }
  try {
    return toResult(await native.verifyAsync(trust.handle, job.request), trust.directories);
  } catch (error) {
    throw explain(error, job.leaf);
  }
}
