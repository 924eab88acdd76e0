// The chain of a connection whose handshake is over, for the policies and for errors.
import type { CertHandle, ParamFields } from '../../binding.js';
import { native } from '../base/native.js';
import { type FinishedChain, type Objection, refusalOf } from '../verify/judgement.js';
import { finishedChain } from '../verify/judging.js';
import { checkTimeOf } from '../verify/param.js';
import { toVerifyError, type VerifyError } from '../verify/verify-error.js';
import type { Connection } from './connection.js';
import { NONE, type VerificationRecord } from './record.js';

/** From the peer up. After a resumption whose session has no note, the peer alone. */
export function handlesOf(
  { handle }: Connection,
  record: VerificationRecord | undefined,
): CertHandle[] {
  const kept = native.connectionChainHandles(handle);
  return record?.issuers ? [...kept.slice(0, 1), ...record.issuers] : kept;
}

/** The connection's parameters, laid over those of its store. */
function paramOf({ handle, context }: Connection): ParamFields {
  const own = native.paramRead(handle);
  if (context.trust.paramState.history === '') return own;
  const stores = native.paramRead(context.trust.handle);
  return {
    ...own,
    flags: own.flags | stores.flags,
    seconds: (checkTimeOf(own) ? own : stores).seconds,
    authLevel: (own.authLevel >= 0 ? own : stores).authLevel,
    hosts: (own.hosts.length > 0 ? own : stores).hosts,
  };
}

export function recordedChain(
  connection: Connection,
  record: VerificationRecord,
  data: Map<unknown, unknown>,
): FinishedChain {
  const { endsAtAnchor, isAccepted, isProven } = record.facts;
  const { ssl, timeout, context } = connection;
  const handles = handlesOf(connection, record);
  const where = { ssl, timeout, data, store: context.store, param: paramOf(connection) };
  return finishedChain(
    {
      handles,
      endsAtAnchor,
      isAccepted,
      isProven,
      crls: NONE,
      canWait: true,
      isTrial: false,
      ...where,
    },
    () => handles.slice(1),
  );
}

export function errorOf(connection: Connection, objection: Objection): VerifyError {
  const chain = handlesOf(connection, connection.record).map((cert) => native.certificateDer(cert));
  return toVerifyError({ ...refusalOf(objection), chain, param: paramOf(connection) });
}
