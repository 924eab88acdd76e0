// What a policy is: a descriptor that says what it does, behind a function for one of C's slots.
import { checkArray, checkCallback, invalidType } from '../base/arguments.js';
import { codedError } from '../base/errors.js';
import type { Forward } from '../base/forward.js';
import { Internals } from '../base/internals.js';
import type { FinishedChain, Judgement } from './judgement.js';
import type { SourceStatus } from './source-status.js';
import type { VerifyStep } from './verify-step.js';

type StoreContext = Forward['StoreContext'];

declare const isPolicy: unique symbol;

/** What `pin`, `waive`, `checkRevocation` and the other factories give, for `policies` and `use`. */
export interface Policy {
  /** Tells a policy from a plain callback at compile time. It does not exist at run time. */
  readonly [isPolicy]?: true;
  (...args: never[]): boolean;
}

/** The callbacks of the C API. */
export type Slot = 'verify' | 'certVerify' | 'status';

/** What a policy does in a list of `policies`. */
export interface Roles {
  /** Helps to build the chain, around OpenSSL's procedure, which `next` runs. */
  readonly build?: (ctx: StoreContext, next: () => boolean) => boolean;
  /** Whether to accept the error that `ctx` is at, and if so whether it stays in the result. */
  readonly waive?: ((ctx: StoreContext) => 'clear' | 'keep' | undefined) | undefined;
  /** Hears of each step, with its outcome. */
  readonly observe?: (step: VerifyStep) => void;
  /** Judges the finished chain. No callback or mode can overrule it. A throw refuses. */
  readonly judge?: (chain: FinishedChain) => Judgement;
  /** Judges a server's stapled OCSP response, on a client. */
  readonly staple?: (ssl: Forward['Ssl'], response: Buffer | null) => Judgement;
}

export interface Descriptor extends Roles {
  /** The factory's name. */
  readonly name: string;
  /** What it was made from. Sessions are bound to it, so it is the same in every process. */
  readonly id: string;
  /** Where the function itself fits, if anywhere but in a list. */
  readonly slot: Slot | undefined;
  /** Whether a path search may ask `judge` about paths that may not decide. */
  readonly steers?: boolean;
  /** What a path search asks in the place of the function, in the verify slot. */
  readonly trial?: ((preverifyOk: boolean, ctx: StoreContext) => boolean) | undefined;
  /** The callbacks that it is composed of. */
  readonly parts?: readonly Descriptor[];
  /** It runs a user's own callback, which has a place in a slot but none in a list. */
  readonly needsSlot?: boolean;
  /** Differs whenever its evidence might refuse a chain that it has passed. It is read often. */
  readonly revision?: (() => string) | undefined;
  /** For `SslContext.status`. */
  readonly sources?: () => SourceStatus[];
}

export type Definition = Omit<Descriptor, 'id'> & {
  /** The factory's arguments. A function among them counts by its source. */
  readonly configuration: readonly unknown[];
};

const descriptors = new Internals<object, Descriptor>('Policy');

const idOfValue = (_: string, value: unknown): unknown =>
  typeof value === 'function' ? idOf(value) : value;

/** What sessions know a callback by. */
export function idOf(callback: object | null): string {
  // eslint-disable-next-line @typescript-eslint/no-base-to-string -- a function gives its source
  return descriptors.find(callback)?.id ?? String(callback);
}

/** Makes `callback`, which must fit `definition.slot`, a policy. */
export function definePolicy<Callback extends object>(
  { configuration, ...rest }: Definition,
  callback: Callback,
): Callback {
  const descriptor = { ...rest, id: JSON.stringify([rest.name, ...configuration], idOfValue) };
  descriptors.set(callback, descriptor);
  // Only for a user's own wrapper to pass on. We read the descriptor.
  if (rest.trial) Object.assign(callback, { trial: rest.trial });
  if (rest.revision) Object.defineProperty(callback, 'revision', { get: rest.revision });
  return callback;
}

/** A policy's descriptor, or one for a user's own callback in `slot`. */
export function describe(callback: object, slot: Slot): Descriptor {
  const known = descriptors.find(callback);
  if (known) return known;
  const own = callback as { trial?: Descriptor['trial']; revision?: unknown };
  return {
    name: 'callback',
    id: idOf(callback),
    slot,
    needsSlot: true,
    trial: own.trial,
    revision: 'revision' in own ? () => String(own.revision) : undefined,
  };
}

/** The descriptor itself, or for a composition those of its parts. */
export function partsOf(descriptor: Descriptor): Descriptor[] {
  return descriptor.parts?.flatMap(partsOf) ?? [descriptor];
}

const SETTERS: Record<Slot, string> = {
  verify: 'setVerify',
  certVerify: 'setCertVerifyCallback',
  status: 'setStatusCallback',
};

const misplaced = (message: string): Error =>
  codedError('ERR_INVALID_ARG_VALUE', message, undefined, TypeError);

/**
 * A callback for `slot`, or null. A policy that is made for another slot would check nothing there,
 * and neither would a `surplus` one. Without a slot, no policy fits.
 */
export function checkSlot<Callback extends object>(
  name: string,
  callback: Callback | null,
  slot: Slot | undefined,
  surplus: readonly unknown[] = [],
): Callback | null {
  if (surplus.some((each) => typeof each === 'function')) {
    const composer = {
      verify: ', or composeVerify',
      certVerify: ', or composeCertVerify',
      status: '',
    };
    throw misplaced(
      `There is room for one ${name}. For more, use policies${slot ? composer[slot] : ''}`,
    );
  }
  const descriptor = descriptors.find(checkCallback(name, callback));
  if (descriptor === undefined || (slot !== undefined && descriptor.slot === slot)) return callback;
  throw misplaced(
    `${descriptor.name}() cannot be used as ${name} here; it belongs in policies` +
      (descriptor.slot ? `, or in ${SETTERS[descriptor.slot]}` : ''),
  );
}

/** The descriptors of what a user gives as policies, with compositions taken apart. */
export function checkPolicies(name: string, policies: readonly Policy[]): Descriptor[] {
  return checkArray(name, policies).flatMap((policy) => {
    if (typeof policy !== 'function') throw invalidType(`Each of ${name}`, 'a policy', policy);
    const descriptor = describe(policy, 'verify');
    const parts = partsOf(descriptor);
    if (!descriptor.needsSlot && !parts.some(({ needsSlot }) => needsSlot)) return parts;
    throw misplaced(
      `${name} cannot hold a callback of your own. Give a check of the chain to checkChain(), ` +
        'and a callback to setVerify or setCertVerifyCallback',
    );
  });
}
