// The policies of a context or of one call of `verify`, by what they do. Never changed in place.
import { messageOf, warn } from '../base/errors.js';
import { extendHistory } from './history.js';
import type { Descriptor } from './policy.js';

/** The same order whatever the user's was. Judges that only read the chain come first. */
function inCanonicalOrder(left: Descriptor, right: Descriptor): number {
  const byCost = Number(right.steers ?? false) - Number(left.steers ?? false);
  return byCost || Number(left.id > right.id) - Number(left.id < right.id);
}

let failures = 0;

/** It may be a user's getter. One that throws never gives the same revision twice. */
export function revisionOf(policy: Descriptor | undefined): string {
  try {
    return policy?.revision?.() ?? '';
  } catch (cause) {
    warn('OPENSSL_VERIFY_CALLBACK_FAILED', `revision threw: ${messageOf(cause)}`, { cause });
    return `failure ${process.pid} ${Date.now()} ${++failures}`;
  }
}

export class PolicySet {
  readonly all: readonly Descriptor[];
  readonly builders: readonly Descriptor[];
  readonly waivers: readonly Descriptor[];
  readonly observers: readonly Descriptor[];
  readonly judges: readonly Descriptor[];
  readonly staplers: readonly Descriptor[];
  /** The same for the same policies, in any process. Empty if there are none. */
  readonly id: string;
  readonly #unions = new WeakMap<PolicySet, PolicySet>();

  constructor(policies: readonly Descriptor[]) {
    const all = (this.all = [...new Set(policies)].sort(inCanonicalOrder));
    this.builders = all.filter(({ build }) => build);
    this.waivers = all.filter(({ waive }) => waive);
    this.observers = all.filter(({ observe }) => observe);
    this.judges = all.filter(({ judge }) => judge);
    this.staplers = all.filter(({ staple }) => staple);
    this.id = all.length === 0 ? '' : extendHistory('', ...all.map(({ id }) => id));
  }

  get isEmpty(): boolean {
    return this.all.length === 0;
  }

  /** Whether any of them can refuse a peer that OpenSSL accepts. */
  get canRefuse(): boolean {
    return this.judges.length + this.staplers.length > 0;
  }

  /** Differs whenever their evidence might refuse a chain that they have passed. */
  get revision(): string {
    return this.all.reduce((text, policy) => text + revisionOf(policy), '');
  }

  with(more: readonly Descriptor[]): PolicySet {
    return more.every((policy) => this.all.includes(policy))
      ? this
      : new PolicySet([...this.all, ...more]);
  }

  /** Adds those of a server's own context, but none that would only loosen this one's checks. */
  under(base: PolicySet): PolicySet {
    if (base.isEmpty) return this;
    const union =
      this.#unions.get(base) ?? this.with(base.all.filter(({ waive, judge }) => !waive || judge));
    this.#unions.set(base, union);
    return union;
  }
}

export const NO_POLICIES = new PolicySet([]);
