// What a client makes of a server's stapled OCSP response.
import { returnedBoolean } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import type { Forward } from '../base/forward.js';
import { refusalOf } from '../verify/judgement.js';
import { askAboutStaple, type Findings, noFindings, note } from '../verify/judging.js';
import type { PolicySet } from '../verify/policy-set.js';
import { describe } from '../verify/policy.js';
import { VerifyError } from '../verify/verify-error.js';
import { staleAt, verifyOcspResponse } from '../x509/ocsp.js';
import type { ConnectionState } from './connection-state.js';

type Ssl = Forward['Ssl'];

/** For a callback of the user's own, which does not say how long its answer holds. */
function endOf({ verifiedChain: [cert, issuer] }: Ssl, response: Buffer | null): number {
  try {
    return response && cert && issuer
      ? staleAt(verifyOcspResponse(response, cert, issuer))
      : Infinity;
  } catch {
    // So it is not what has cleared the server.
    return Infinity;
  }
}

/** Asks the status callback and the policies. Gives the refusal, if there is one. */
export function checkStaple(
  connection: ConnectionState & { readonly ssl: Ssl },
  policies: PolicySet,
  response: Buffer | null,
): Findings | Error {
  const { ssl } = connection;
  const { status } = connection.settings;
  const refusal = (error: number, reason?: ErrorOptions): Error =>
    new VerifyError(error, { ...reason, chain: ssl.verifiedChain });
  const findings = noFindings();
  const inSlot = status && describe(status, 'status');
  for (const policy of inSlot?.staple ? [inSlot, ...policies.staplers] : policies.staplers) {
    const { staple } = policy;
    if (staple)
      note(
        findings,
        policy,
        connection.enter(() => askAboutStaple(staple, ssl, response)),
      );
  }
  if (findings.objection) {
    const { error, reason } = refusalOf(findings.objection);
    return refusal(error, reason);
  }
  if (status === null || inSlot?.staple) return findings;
  try {
    const answer = connection.enter(() => status(ssl, response));
    if (!returnedBoolean('The status callback', answer)) {
      return connection.rejection ?? refusal(constants.X509_V_ERR_OCSP_VERIFY_FAILED);
    }
  } catch (cause) {
    if (cause instanceof VerifyError) return cause;
    return refusal(constants.X509_V_ERR_APPLICATION_VERIFICATION, { cause });
  }
  return { ...findings, until: Math.min(findings.until, endOf(ssl, response)) };
}
