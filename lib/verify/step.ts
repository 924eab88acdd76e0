// The steps of verifications, as data and as text.
import { channel } from 'node:diagnostics_channel';
import { debuglog } from 'node:util';
import { checkOptions, invalidType } from '../base/arguments.js';
import { distinguishedName } from '../x509/name.js';
import { StoreContext } from './store-context.js';
import { inert } from './verify-error.js';
import type { VerifyStep } from './verify-step.js';

/** One line of text for a step. */
export function formatStep(step: VerifyStep): string {
  checkOptions('step', step);
  const verdict = step.accepted ? 'waived' : 'refused';
  const outcome = step.preverifyOk
    ? `ok${step.accepted ? '' : ', refused'}`
    : `error ${step.error} (${step.errorString}), ${verdict}`;
  const subject = step.isPolicyNotification ? 'policies' : (step.subject ?? 'chain');
  return `${step.isCrlPath ? 'CRL signer, ' : ''}depth ${step.depth} ${inert(subject)}: ${outcome}`;
}

/** The step that a verify callback has been called for, before it decides. */
export function describeStep(preverifyOk: boolean, ctx: StoreContext): VerifyStep {
  if (!(ctx instanceof StoreContext)) throw invalidType('ctx', 'a StoreContext', ctx);
  const cert = ctx.currentCert;
  return {
    depth: ctx.errorDepth,
    preverifyOk,
    error: ctx.error,
    errorCode: ctx.errorCode,
    errorString: ctx.errorString,
    subject: cert && distinguishedName(cert),
    issuer: cert && distinguishedName(cert, { field: 'issuer' }),
    isPolicyNotification: ctx.isPolicyNotification,
    isCrlPath: ctx.isCrlPath,
    accepted: preverifyOk,
  };
}

/** Runs `decide`, and reports the step to `listener` even if `decide` throws. */
export function observeStep(
  preverifyOk: boolean,
  ctx: StoreContext,
  decide: () => boolean,
  listener: (step: VerifyStep) => void,
): boolean {
  const found = describeStep(preverifyOk, ctx);
  let accepted = false;
  try {
    return (accepted = decide());
  } finally {
    listener({ ...found, accepted });
  }
}

const steps = channel('openssl-verify:step');
const debug = debuglog('openssl-verify');

export function isTracing(): boolean {
  return steps.hasSubscribers || debug.enabled;
}

export function publishStep(step: VerifyStep): void {
  if (debug.enabled) debug('%s', formatStep(step));
  steps.publish(step);
}
