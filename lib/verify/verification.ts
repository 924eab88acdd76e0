// The JavaScript side of one verification, in a handshake or outside one.
import type { Frame, VerificationListener } from '../../binding.js';
import { disregard, invalidType, isThenable, returnedBoolean } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { codedError, invalidState } from '../base/errors.js';
import type { Forward } from '../base/forward.js';
import { native } from '../base/native.js';
import { HookCalls, hookMaskOf } from './hook-calls.js';
import type { StoreHooks } from './hooks.js';
import { type Descriptor, describe, partsOf } from './policy.js';
import { PolicyRun, refuse, type Setting } from './policy-run.js';
import { NO_POLICIES, type PolicySet } from './policy-set.js';
import { choosePath, type Searcher } from './path-search.js';
import { isTracing, observeStep, publishStep } from './step.js';
import {
  type CertVerifyCallback,
  lend,
  type Lender,
  type Role,
  type StoreContext,
  type VerifyCallback,
} from './store-context.js';
import type { Trust } from './trust.js';
import type { VerifyStep } from './verify-step.js';

/** What a verification runs for, through all its retries: a connection, or a call of `verify`. */
export interface Host {
  readonly ssl: Forward['Ssl'] | null;
  readonly isSuspended: boolean;
  /** Where there is no handshake to suspend: has the verification run again after `until`. */
  retryAfter?(until: PromiseLike<unknown>): void;
  /** Whether a policy may still ask for time once the verification is over, as at admission. */
  readonly canWaitLater?: boolean;
  /** Whether a chain that is refused may be let in all the same, as under `SSL_VERIFY_NONE`. */
  readonly isLenient?: boolean;
  /** The milliseconds that it waits at most. */
  readonly timeout?: number;
  /** Runs a user's callback. */
  enter<T>(callback: () => T): T;
}

/** All that a verification runs, apart from the hooks of its store. */
export interface Checks {
  readonly verify: VerifyCallback | null;
  readonly certVerify: CertVerifyCallback | null;
  readonly policies: PolicySet;
  /** Waivers for this verification alone. */
  readonly excuses?: readonly Descriptor[];
}

/** The `ctx.data` of each suspended verification, until its next attempt takes it over. */
const suspendedData = new WeakMap<Host, Map<unknown, unknown>>();

const POLICY_NOTIFICATION = 2;

function judgesIn(callback: VerifyCallback | null): Descriptor[] {
  return callback ? partsOf(describe(callback, 'verify')).filter(({ judge }) => judge) : [];
}

function isBadReturn(error: unknown): boolean {
  return error instanceof Error && 'code' in error && error.code === 'ERR_INVALID_RETURN_VALUE';
}

export class Verification
  extends HookCalls
  implements VerificationListener, Lender, Searcher, Setting
{
  hookMask: number;
  maxPaths = 1;
  verifyCallback: VerifyCallback | null;
  next: (() => boolean) | undefined;
  readonly run: PolicyRun;
  isRejected = false;
  /** Why JavaScript refused, if it said. */
  reason: ErrorOptions | undefined;
  /** The first thing that a callback threw. */
  thrown: { readonly cause: unknown } | undefined;

  readonly #certVerifyCallback: CertVerifyCallback | null;
  readonly #host: Host;
  readonly #trust: Trust;
  readonly #observers: ((step: VerifyStep) => void)[] = [];
  /** For a trial, the verification whose path is being chosen. */
  readonly #parent: Verification | undefined;
  #frame: Frame | undefined;
  #hasCalledVerifyCert = false;
  #hasStepped = false;
  #data: Map<unknown, unknown> | undefined;

  constructor(
    checks: Checks,
    hooks: StoreHooks | null,
    host: Host,
    trust: Trust,
    parent?: Verification,
  ) {
    super(hooks);
    const { verify, certVerify, policies, excuses = [] } = checks;
    this.#trust = trust;
    this.verifyCallback = verify;
    this.#certVerifyCallback = certVerify;
    this.#host = host;
    this.#parent = parent;
    this.run = new PolicyRun(policies, excuses, this, parent !== undefined);
    this.#data = suspendedData.get(host);
    if (this.#data) suspendedData.delete(host);
    if (parent === undefined && isTracing()) this.#observers.push(publishStep);
    for (const { observe } of policies.observers) if (observe) this.#observers.push(observe);

    const bits = native.hookBits;
    // Either could add a source of CRLs.
    const mayAddCrls = certVerify !== null || policies.builders.length > 0;
    const mask = hookMaskOf(hooks) | (mayAddCrls ? bits.lookupCrls : 0);
    const isHeard =
      mask !== 0 ||
      verify !== null ||
      !policies.isEmpty ||
      this.#observers.length + excuses.length > 0;
    // Any callback could assign ctx.verifyCallback, or have a policy judge at the end.
    this.hookMask = isHeard ? mask | bits.verify | (parent ? 0 : bits.certVerify) : 0;
    this.run.isFlawless = parent !== undefined || !isHeard;
  }

  get ssl(): Forward['Ssl'] | null {
    return this.#host.ssl;
  }

  get store(): Forward['X509Store'] {
    return this.#trust.store;
  }

  get directories(): readonly string[] {
    return this.#trust.directories;
  }

  get isSuspended(): boolean {
    return this.#host.isSuspended;
  }

  /** That of the innermost callback that is running. */
  get frame(): Frame | undefined {
    return this.#frame;
  }

  get data(): Map<unknown, unknown> {
    return this.#parent?.data ?? (this.#data ??= new Map<unknown, unknown>());
  }

  get canRetry(): boolean {
    return this.#host.retryAfter !== undefined || this.#host.ssl?.canRetryVerify === true;
  }

  get canWait(): boolean {
    return this.canRetry || this.#host.canWaitLater === true;
  }

  get timeout(): number {
    return this.#host.timeout ?? Infinity;
  }

  get hasHooks(): boolean {
    return this.hooks !== null;
  }

  get trial(): VerifyCallback | undefined {
    const own = this.verifyCallback && describe(this.verifyCallback, 'verify').trial;
    return this.run.trialCallback(own ?? undefined);
  }

  get isHooked(): boolean {
    return this.hooks !== null || this.crlSources.length > 0;
  }

  get isSettled(): boolean {
    return this.thrown !== undefined || this.isRejected || this.isSuspended;
  }

  verifyCert(ctx: StoreContext, frame: Frame): boolean {
    // Also after a call that threw, since what it told the addon may no longer be true.
    if (this.#hasCalledVerifyCert) throw invalidState('verifyCert() can be called only once');
    this.#hasCalledVerifyCert = true;
    return this.run.build(ctx, () => this.#runProcedure(frame));
  }

  newTrial(callback: VerifyCallback): Verification {
    const checks = { verify: callback, certVerify: null, policies: NO_POLICIES };
    const trial = new Verification(checks, this.hooks, this.#host, this.#trust, this);
    trial.crlSources.push(...this.crlSources);
    if (this.crlSources.length > 0) trial.hookMask |= native.hookBits.lookupCrls;
    return trial;
  }

  retry(frame: Frame, until: PromiseLike<unknown>): void {
    const host = this.#host;
    if (host.ssl && !host.retryAfter) {
      host.ssl.retryVerify(until);
      return;
    }
    if (!isThenable(until)) throw invalidType('until', 'a Promise', until);
    disregard(until);
    if (!host.retryAfter) {
      const error = codedError('ERR_CANNOT_SUSPEND', 'verify cannot wait; use verifyAsync');
      this.#fail(frame, error);
      throw error;
    }
    // Suspending would forget the failure.
    if (this.thrown || this.isRejected) return;
    host.retryAfter(until);
    native.frameSuspend(frame);
  }

  verify(frame: Frame, ok: number): boolean | undefined {
    const role = ok === POLICY_NOTIFICATION ? 'policy notification' : 'step';
    return this.call(frame, role, (ctx) => {
      const preverifyOk = ok !== 0;
      const decide = (): boolean => this.run.step(preverifyOk, ctx, this.verifyCallback);
      this.#hasStepped = true;
      if (this.#observers.length === 0) return decide();
      return observeStep(preverifyOk, ctx, decide, (step) => {
        for (const observe of this.#observers) observe(step);
      });
    });
  }

  certVerify(frame: Frame): boolean | undefined {
    return this.call(frame, 'cert verify', (ctx) => {
      const accepted = this.#runCallback(ctx, frame);
      const isAccepted = accepted && !this.isSettled;
      if (this.isSuspended || !(isAccepted || this.#host.isLenient)) return accepted;
      const { objection, waits } = this.run.judge(frame, isAccepted);
      if (objection) return refuse(ctx, objection);
      if (waits.length > 0 && this.canRetry) this.retry(frame, Promise.all(waits));
      return accepted;
    });
  }

  #runCallback(ctx: StoreContext, frame: Frame): boolean {
    const callback = this.#certVerifyCallback;
    if (callback === null) return this.verifyCert(ctx, frame);
    if (!returnedBoolean('The cert verify callback', callback(ctx))) return false;
    // To skip the procedure would skip the policies that are part of it, and leave none a chain.
    const hasPolicies = !this.run.policies.isEmpty || this.run.demanded.size > 0;
    const isSkipped = hasPolicies && !this.#hasCalledVerifyCert && !this.isSettled;
    return isSkipped && native.frameIsBeforeVerifying(frame) ? this.verifyCert(ctx, frame) : true;
  }

  #runProcedure(frame: Frame): boolean {
    // Whether any code of the user's runs from here on, which could also assign a callback.
    const isWatched = this.verifyCallback !== null || this.isHooked || this.#observers.length > 0;
    if (this.maxPaths > 1) {
      if (!this.isSettled) choosePath(frame, this, this.maxPaths);
      if (this.thrown) this.#fail(frame, this.thrown.cause);
      if (this.isSettled) return false;
    }
    // After the trials, which a policy may steer by what passes.
    if (!isWatched) native.frameSkipPasses(frame);
    this.run.isFlawless = true;
    const passed = native.frameCallBuiltin(frame) === true && !this.isSuspended;
    this.run.isFlawless &&= passed;
    // A hook can stand in for all the steps that would have called the verify callback.
    if (!this.#hasStepped)
      for (const policy of judgesIn(this.verifyCallback)) this.run.demand(policy);
    return passed;
  }

  protected call<T>(frame: Frame, role: Role, callback: (ctx: StoreContext) => T): T | undefined {
    const outer = this.#frame;
    this.#frame = frame;
    try {
      return this.#host.enter(() => callback(lend(this, frame, role)));
    } catch (cause) {
      // What a callback returns once it has suspended makes no difference, however deep it is nested.
      if (!this.isSuspended || !isBadReturn(cause)) this.#fail(frame, cause);
      return undefined;
    } finally {
      this.#frame = outer;
      if (this.#data && this.isSuspended) suspendedData.set(this.#host, this.#data);
    }
  }

  #fail(frame: Frame, cause: unknown): void {
    this.thrown ??= { cause };
    this.reason ??= this.thrown;
    // A refusal in a trial is about that path alone, but a throw is not.
    if (this.#parent) this.#parent.thrown ??= this.thrown;
    native.frameFail(frame, constants.X509_V_ERR_APPLICATION_VERIFICATION);
  }
}
