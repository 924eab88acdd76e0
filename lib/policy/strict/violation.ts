import { constants } from '../../base/constants.js';
import { type CodedError, codedError } from '../../base/errors.js';
import { type Objection, objection } from '../../verify/judgement.js';
import type { Rule } from './rules.js';

/** A rule that is broken, and how. */
export interface Violation {
  readonly rule: Rule;
  readonly fact: string;
}

export function causeOf({ rule: { name, clause }, fact }: Violation): CodedError {
  // The rule comes first, since a message is cut short where a peer has chosen a long name.
  const error = codedError('ERR_STRICT_PROFILE', `strict rule ${name} (${clause}): ${fact}`);
  return Object.assign(error, { rule: name, clause });
}

export function refusal(violation: Violation, depth: number): Objection {
  const { error } = violation.rule;
  return objection(constants[`X509_V_ERR_${error}`], depth, causeOf(violation));
}
