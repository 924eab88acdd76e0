import type { X509Certificate } from 'node:crypto';
import { checkFunction, isThenable, returnedBoolean } from '../base/arguments.js';
import { codedError } from '../base/errors.js';
import { constants, type Ssl } from '../core.js';
import { type FinishedChain, type Judgement, objection, PASS } from '../verify/judgement.js';
import { inconclusive } from '../verify/judging.js';
import { checkSlot } from '../verify/policy.js';
import type { CertVerifyPolicy } from './compose.js';
import { judgePolicy } from './judge.js';

/** What a {@link ChainCheck} is told beside the chain. */
export interface ChainInfo {
  /** The connection. Null in `verify` and `verifyAsync`. */
  readonly ssl: Ssl | null;
  /** Whether we are the server, and the chain is a client's. */
  readonly isServer: boolean;
  /** The name in the client's hello, or null. */
  readonly servername: string | null;
}

/** `chain` runs from the peer up. Only `true` accepts. */
export type ChainCheck = (
  chain: X509Certificate[],
  info: ChainInfo,
) => boolean | PromiseLike<boolean>;

/** What the check has said of a chain in one verification, or that it has yet to. */
interface Answer {
  readonly about: string;
  judgement: Judgement;
}

function toJudgement(answer: unknown): Judgement {
  if (returnedBoolean('The function of checkChain', answer)) return PASS;
  const cause = codedError('ERR_CHAIN_REFUSED', 'checkChain refused the chain');
  return objection(constants.X509_V_ERR_APPLICATION_VERIFICATION, 0, cause);
}

/**
 * Has your own function judge each chain that OpenSSL has accepted, after a resumption too. It may
 * be asynchronous, in either role. `false` refuses with a cause whose code is `ERR_CHAIN_REFUSED`.
 * A throw refuses a new peer with that cause, but closes no open connection.
 *
 * @throws `ERR_INVALID_ARG_TYPE` unless `check` is a function.
 */
export function checkChain(check: ChainCheck, ...surplus: never[]): CertVerifyPolicy {
  checkSlot('check', checkFunction('check', check), undefined, surplus);

  function judge({ certs, ssl, data }: FinishedChain): Judgement {
    // After a wait OpenSSL builds the chain again, and the trust may have changed.
    const about = certs.map(({ fingerprint256 }) => fingerprint256).join();
    const known = data.get(judge) as Answer | undefined;
    if (known?.about === about) return known.judgement;
    const info = { ssl, isServer: ssl?.isServer ?? false, servername: ssl?.servername ?? null };
    const given = check([...certs], info);
    const settle = (judgement: Judgement): void => void (answer.judgement = judgement);
    const answer: Answer = {
      about,
      judgement: isThenable(given)
        ? {
            verdict: 'wait',
            until: Promise.resolve(given).then(toJudgement).catch(inconclusive).then(settle),
          }
        : toJudgement(given),
    };
    data.set(judge, answer);
    return answer.judgement;
  }

  return judgePolicy({ name: 'checkChain', configuration: [check], judge });
}
