// The secure contexts that `tls.connect` makes for itself. It stores its options only after the
// socket has its SSL, so making the context is the one moment at which we can see them in time.
import tls from 'node:tls';
import { nativeHalfOf } from './secure-context.js';

type Create = typeof tls.createSecureContext;
type Adder = (this: object, pem: unknown) => unknown;

/** Who is sure to verify a client with these options in Node's place. Undefined if nobody is. */
export type VerifierOf = (options: tls.ConnectionOptions) => object | undefined;

// Both by native context.
const madeFrom = new WeakMap<object, tls.ConnectionOptions>();
const withAddedTrust = new WeakSet<object>();

/** `tls.connect` fills these in, and then makes its context from the same object. */
function areConnectOptions(options: object | undefined): options is tls.ConnectionOptions {
  const filled = ['minDHSize', 'checkServerIdentity', 'rejectUnauthorized', 'ciphers'];
  return Boolean(options) && filled.every((name) => Object.hasOwn(options as object, name));
}

/** Packages that add the system's CAs wrap `createSecureContext` too, and add to what it gives. */
function noteAddedTrust(sample: tls.SecureContext): void {
  const contexts = Object.getPrototypeOf(nativeHalfOf(sample)) as object;
  for (const name of ['addCACert', 'addCRL']) {
    const nodeAdd = Reflect.get(contexts, name) as Adder;
    Reflect.set(contexts, name, function (this: object, pem: unknown) {
      withAddedTrust.add(this);
      return nodeAdd.call(this, pem);
    });
  }
}

/**
 * Making an `SSL_CTX` is a tenth of a handshake, so clients that set nothing on theirs share one.
 * It trusts nobody. The function gives undefined for any other client.
 */
function sharing(
  create: Create,
): (verifier: object, options: tls.ConnectionOptions) => tls.SecureContext | undefined {
  // Asked of the running Node, so that an option which we do not know is never dropped. A wrapper
  // that copies all options reads minDHSize, which every client has.
  const read = new Set<string | symbol>();
  const probe = new Proxy(
    { ca: [], minDHSize: 1 },
    { get: (target, name): unknown => (read.add(name), Reflect.get(target, name)) },
  );
  if (hasAddedTrust(create(probe))) return () => undefined;
  const settings = [...read].filter((name) => name !== 'ciphers' && name !== 'singleUse');
  // One for each verifier, since two copies of the addon must not put their callbacks on one SSL_CTX.
  const byVerifier = new WeakMap<object, { defaults: string; context: tls.SecureContext }>();
  return (verifier, options) => {
    if (settings.some((name) => Reflect.get(options, name) !== undefined)) return undefined;
    const { ciphers } = options;
    if (ciphers !== tls.DEFAULT_CIPHERS) return undefined;
    const defaults = `${tls.DEFAULT_MIN_VERSION} ${tls.DEFAULT_MAX_VERSION} ${tls.DEFAULT_ECDH_CURVE} ${ciphers}`;
    let shared = byVerifier.get(verifier);
    if (shared?.defaults !== defaults) {
      shared = { defaults, context: create({ ca: [], ciphers }) };
      byVerifier.set(verifier, shared);
    }
    return shared.context;
  };
}

export function watchConnectContexts(verifierOf: VerifierOf): void {
  const create = tls.createSecureContext;
  noteAddedTrust(create({ ca: [] }));
  const sharedFor = sharing(create);
  tls.createSecureContext = function createSecureContext(options): tls.SecureContext {
    if (!areConnectOptions(options)) return create(options);
    // A wrapper around ours might change the context that it gets.
    const verifier = tls.createSecureContext === createSecureContext && verifierOf(options);
    const context = (verifier ? sharedFor(verifier, options) : undefined) ?? create(options);
    madeFrom.set(nativeHalfOf(context), options);
    return context;
  };
}

/** The options from which `tls.connect` has just made `context`, if it has. */
export function takeConnectOptions(context: tls.SecureContext): tls.ConnectionOptions | undefined {
  const key = nativeHalfOf(context);
  const options = madeFrom.get(key);
  madeFrom.delete(key);
  return options;
}

/** Whether `context` has certificates or CRLs beside Node's roots, from its options or from elsewhere. */
export const hasAddedTrust = (context: tls.SecureContext): boolean =>
  withAddedTrust.has(nativeHalfOf(context));
