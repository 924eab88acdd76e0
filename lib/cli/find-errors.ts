// OpenSSL stops at the first error. To find them all, verify again and let the known ones pass.
import type { PolicyTree, VerifyCallback, VerifyError, VerifyResult } from '../verify/index.js';

export type Verify = (
  callback: VerifyCallback,
  known: readonly VerifyError[],
) => Promise<VerifyResult>;

export interface Errors {
  /** The result of the last verification, which got the furthest. It is not the verdict. */
  readonly last: VerifyResult;
  /** In the order in which OpenSSL comes to them. The chain is good only if there are none. */
  readonly errors: readonly VerifyError[];
  readonly notes: readonly string[];
}

const MAX_ERRORS = 100;

function describePolicies(tree: PolicyTree | null): string {
  const list = (oids: readonly string[] = []): string => oids.join(', ') || 'none';
  return (
    `An explicit policy is ${tree?.explicitPolicy ? '' : 'not '}required. ` +
    `Authority policies: ${list(tree?.authorityPolicies)}. ` +
    `User policies: ${list(tree?.userPolicies)}.`
  );
}

export async function findErrors(verify: Verify): Promise<Errors> {
  const errors: VerifyError[] = [];
  const notes = new Set<string>();
  const isKnown = (error: number, depth: number): boolean =>
    errors.some((known) => known.verifyError === error && known.depth === depth);

  const callback: VerifyCallback = (preverifyOk, ctx) => {
    if (!ctx.isCrlPath) {
      if (ctx.isPolicyNotification) notes.add(describePolicies(ctx.policyTree));
      return preverifyOk || isKnown(ctx.error, ctx.errorDepth);
    }
    if (!preverifyOk) {
      const { errorDepth, errorString, errorCode } = ctx;
      notes.add(
        `A CRL's signer fails at depth ${errorDepth} of its own chain: ${errorString} (${errorCode}).`,
      );
    }
    return preverifyOk;
  };

  for (;;) {
    const last = await verify(callback, errors);
    const { failure } = last;
    // A known error that comes again is one that no callback can pass over.
    const isNew = failure !== null && !isKnown(failure.verifyError, failure.depth);
    if (isNew && errors.length < MAX_ERRORS) {
      errors.push(failure);
      continue;
    }
    if (isNew) notes.add(`Only the first ${MAX_ERRORS} errors are shown.`);
    return { last, errors, notes: [...notes] };
  }
}
