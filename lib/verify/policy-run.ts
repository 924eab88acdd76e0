// What the policies do in one run of OpenSSL's procedure: build, waive, and then judge.
import type { Frame } from '../../binding.js';
import { returnedBoolean } from '../base/arguments.js';
import type { Forward } from '../base/forward.js';
import { native } from '../base/native.js';
import type { FinishedChain, Objection, Pass } from './judgement.js';
import { ask, finishedChain, type Findings, judgeAll, noFindings, note } from './judging.js';
import type { PolicySet } from './policy-set.js';
import type { Descriptor } from './policy.js';
import { judgeNow } from './in-slot.js';
import type { StoreContext, VerifyCallback } from './store-context.js';
import { NO_ANCHOR_ERRORS } from './trust-errors.js';

/** What a run needs from its verification. */
export interface Setting {
  readonly ssl: Forward['Ssl'] | null;
  readonly store: Forward['X509Store'];
  readonly data: Map<unknown, unknown>;
  readonly canWait: boolean;
  readonly timeout: number;
  /** Whether a store's hook may have stood in for one of OpenSSL's checks. */
  readonly hasHooks: boolean;
}

/** An error that a callback or a policy accepted. */
export type Waiver = readonly [error: number, depth: number];

export function refuse(ctx: StoreContext, { error, depth, cause }: Objection): false {
  ctx.errorDepth = depth;
  return ctx.reject(error, cause);
}

/** OpenSSL ends with the peer, and names an issuer only once the chain is built. DANE may not. */
export function isLastStep(preverifyOk: boolean, ctx: StoreContext): boolean {
  return preverifyOk && ctx.errorDepth === 0 && !ctx.isCrlPath && ctx.currentIssuer !== null;
}

export class PolicyRun {
  readonly policies: PolicySet;
  /** The policies in the slots that have asked to judge, each with whether it has passed already. */
  readonly demanded = new Map<Descriptor, boolean>();
  readonly waived: Waiver[] = [];
  /** Undefined until all the judges have been asked. */
  findings: Findings | undefined;
  /** Whether OpenSSL has checked the chain as far as it has come, and found nothing wrong. */
  isFlawless = false;
  readonly #excuses: readonly Descriptor[];
  readonly #setting: Setting;
  readonly #isTrial: boolean;
  readonly #settled: [Descriptor, Pass][] = [];

  constructor(
    policies: PolicySet,
    excuses: readonly Descriptor[],
    setting: Setting,
    isTrial: boolean,
  ) {
    this.policies = policies;
    this.#excuses = excuses;
    this.#setting = setting;
    this.#isTrial = isTrial;
  }

  demand(policy: Descriptor): void {
    if (!this.demanded.has(policy)) this.demanded.set(policy, false);
  }

  /** For a policy in the cert verify slot that has passed the finished chain by itself. */
  settle(policy: Descriptor, pass: Pass): void {
    this.demanded.set(policy, true);
    this.#settled.push([policy, pass]);
  }

  /** Runs `procedure` inside the policies that help to build. */
  build(ctx: StoreContext, procedure: () => boolean, from = 0): boolean {
    const build = this.policies.builders[from]?.build;
    return build ? build(ctx, () => this.build(ctx, procedure, from + 1)) : procedure();
  }

  /** One call of the verify callback. It comes after the waivers, and sees what they accept. */
  step(preverifyOk: boolean, ctx: StoreContext, callback: VerifyCallback | null): boolean {
    const decide = (ok: boolean): boolean =>
      callback ? returnedBoolean('The verify callback', callback(ok, ctx)) : ok;
    if (preverifyOk) return decide(true);
    this.isFlawless = false;
    const { error, errorDepth, isCrlPath } = ctx;
    const waiver = this.#waive(ctx);
    if (!decide(waiver !== undefined)) return false;
    if (waiver === 'clear' && ctx.error === error) ctx.waive();
    if (!isCrlPath) this.waived.push([error, errorDepth]);
    return true;
  }

  /** What a path search asks about the paths that it tries. Undefined if nothing steers it. */
  trialCallback(own: VerifyCallback | undefined): VerifyCallback | undefined {
    const judges = [...this.policies.judges, ...this.demanded.keys()].filter((each) => each.steers);
    if (judges.length + this.#waivers().length === 0) return own;
    return (preverifyOk, ctx) => {
      const waiver = preverifyOk ? undefined : this.#waive(ctx);
      if (waiver === 'clear') ctx.waive();
      const isOk = preverifyOk || waiver !== undefined;
      if (!(own ? returnedBoolean('The trial callback', own(isOk, ctx)) : isOk)) return false;
      return !isLastStep(preverifyOk, ctx) || judges.every((policy) => judgeNow(ctx, policy));
    };
  }

  endsAtAnchor(frame: Frame): boolean {
    const errors = [native.frameError(frame), ...this.waived.map(([error]) => error)];
    const lacksAnchor = errors.some((error) => NO_ANCHOR_ERRORS.includes(error));
    return !lacksAnchor && native.frameNumUntrusted(frame) < native.frameChainLength(frame);
  }

  get isProven(): boolean {
    return this.isFlawless && !this.#setting.hasHooks;
  }

  chainOf(frame: Frame, isAccepted: boolean): FinishedChain {
    const { ssl, store, data, canWait, timeout } = this.#setting;
    const fields = {
      handles: native.frameChainHandles(frame),
      endsAtAnchor: this.endsAtAnchor(frame),
      isAccepted,
      isProven: isAccepted && this.isProven,
      crls: native.frameUsedCrls(frame),
      givenCrls: native.frameGivenCrls(frame),
      param: native.paramRead(frame),
      canWait: canWait && !this.#isTrial,
      isTrial: this.#isTrial,
    };
    return finishedChain({ ...fields, ssl, store, data, timeout }, () =>
      native.frameUntrustedHandles(frame),
    );
  }

  /** Has one policy judge before the procedure ends, so that the callbacks see its refusal. */
  judgeEarly(ctx: StoreContext, frame: Frame, policy: Descriptor): boolean {
    const judgement = ask(policy, this.chainOf(frame, true));
    // A trial must not hold a lack of evidence against a path.
    if (judgement.verdict === 'refuse' && !(this.#isTrial && judgement.isInconclusive)) {
      return refuse(ctx, judgement);
    }
    this.demanded.set(policy, judgement.verdict === 'pass');
    return true;
  }

  /** Those in the slots follow the mode, so they have nothing to add to a refusal. */
  judge(frame: Frame, isAccepted: boolean): Findings {
    const demanded = [...this.demanded].filter(([, hasPassed]) => isAccepted && !hasPassed);
    const judges = new Set([...this.policies.judges, ...demanded.map(([policy]) => policy)]);
    const findings =
      judges.size === 0 ? noFindings() : judgeAll(judges, this.chainOf(frame, isAccepted));
    for (const [policy, pass] of this.#settled) note(findings, policy, pass);
    return (this.findings = findings);
  }

  /** All are asked, and the stricter answer counts, so that their order makes no difference. */
  #waive(ctx: StoreContext): 'clear' | 'keep' | undefined {
    const answers = this.#waivers().map(({ waive }) => waive?.(ctx));
    return answers.includes('keep') ? 'keep' : answers.find(Boolean);
  }

  /** One in the verify slot waives by being the callback. */
  #waivers(): Descriptor[] {
    const demanded = [...this.demanded.keys()].filter(
      ({ waive, slot }) => waive && slot !== 'verify',
    );
    return [...this.policies.waivers, ...this.#excuses, ...demanded];
  }
}
