// Methods of Node's TLS handle that would free what libssl is using, if a callback called them.
import { invalidState } from '../base/errors.js';
import { unsupportedNode } from './unsupported.js';

/** The connection behind a handle. */
export interface HandleOwner {
  /** Whether libssl has been asked to shake hands. */
  readonly hasBegun: boolean;
  /** Whether libssl, or a check that follows it, has yet to read the chain that the peer sent. */
  readonly needsPeerChain: boolean;
}

const OWNER = Symbol('openssl-verify connection');

type Method = (this: Handle, ...args: unknown[]) => unknown;
type Guarded = 'getPeerX509Certificate' | 'setSession' | 'setServername';
type Handle = Record<Guarded, Method> & { [OWNER]?: HandleOwner };

/** The handle also keeps `owner` alive, which the addon holds weakly. */
export function setOwner(handle: object, owner: HandleOwner): object {
  (handle as Handle)[OWNER] = owner;
  return handle;
}

function refuseOnceBegun(what: string): (owner: HandleOwner) => true {
  return ({ hasBegun }) => {
    if (hasBegun) throw invalidState(`${what} cannot change once the handshake has begun`);
    return true;
  };
}

/** Whether each method may run now. */
const GUARDS: Record<Guarded, (owner: HandleOwner) => boolean> = {
  // Before Node 26 it takes the certificates out of libssl's own list.
  getPeerX509Certificate: ({ needsPeerChain }) => !needsPeerChain,
  setSession: refuseOnceBegun('The session'),
  setServername: refuseOnceBegun('The server name'),
};

/** For a handle that is not ours, the wrappers change nothing. */
export function guardHandleMethods(sample: object): void {
  const prototype = Object.getPrototypeOf(sample) as Handle;
  for (const name of Object.keys(GUARDS) as Guarded[]) {
    if (!Object.hasOwn(prototype, name)) throw unsupportedNode(`its TLS handles lack ${name}`);
    const nodeMethod = prototype[name];
    prototype[name] = function (...args) {
      const owner = this[OWNER];
      return owner === undefined || GUARDS[name](owner) ? nodeMethod.apply(this, args) : undefined;
    };
  }
}
