// Finds the sockets whose `ca` has our mark, and whose `secureContext` is not ours.
import tls from 'node:tls';
import { prepareRuntime } from './runtime.js';
import { nativeHalfOf } from './secure-context.js';
import { type Adopter, adoptByOptions, adoptSocketsOf, isAdopted } from './socket-hook.js';
import { connectOptionsOf } from './socket.js';

/** It adopts those that can be told when they are made. */
export interface Strays extends Adopter {
  readonly mark: string;
  /** For the rest, which fail when the mark shows. */
  readonly refusal: (isServer: boolean) => Error;
}

// Registered, so that all copies of this package share the wrappers. The latest copy acts.
const STRAYS = Symbol.for('openssl-verify.strays');
const MARKED = Symbol('openssl-verify marked');

interface NativeContext {
  [STRAYS]?: Strays;
  [MARKED]?: true;
  addCACert: (this: NativeContext, ca: unknown) => unknown;
}

interface Handle {
  sni_context?: NativeContext;
  certCbDone: (this: Handle) => unknown;
  setKeyCert: (this: Handle, context: NativeContext) => void;
  onerror(error: Error): void;
}

interface Socket extends tls.TLSSocket {
  _start: (this: Socket) => void;
}

function contains(ca: unknown, mark: string): boolean {
  if (typeof ca === 'string') return ca.includes(mark);
  if (Array.isArray(ca)) return ca.some((each) => contains(each, mark));
  if (!ArrayBuffer.isView(ca)) return false;
  return Buffer.from(ca.buffer, ca.byteOffset, ca.byteLength).includes(mark);
}

export function catchStrays(sample: tls.SecureContext, strays: Strays): void {
  const contexts = Object.getPrototypeOf(nativeHalfOf(sample)) as NativeContext;
  const isWrapped = STRAYS in contexts;
  Object.defineProperty(contexts, STRAYS, { value: strays, configurable: true });
  if (isWrapped) return;
  const straysFor = (ca: unknown): Strays | undefined => {
    const latest = contexts[STRAYS];
    return latest && contains(ca, latest.mark) ? latest : undefined;
  };

  // A context that was built from the mark.
  const nodeAddCaCert = contexts.addCACert;
  contexts.addCACert = function addCACert(ca) {
    const adopter = straysFor(ca);
    if (adopter) {
      adoptSocketsOf(this, adopter);
      this[MARKED] = true;
    }
    return nodeAddCaCert.call(this, ca);
  };

  // Such a context for one server name. Node destroys the socket with what this throws.
  const handles = prepareRuntime(sample) as Handle;
  const nodeCertCbDone = handles.certCbDone;
  handles.certCbDone = function certCbDone() {
    const error = this.sni_context?.[MARKED] && contexts[STRAYS]?.refusal(true);
    if (error) throw error;
    return nodeCertCbDone.call(this);
  };

  const nodeSetKeyCert = handles.setKeyCert;
  handles.setKeyCert = function setKeyCert(context) {
    const error = context[MARKED] && contexts[STRAYS]?.refusal(true);
    if (error) this.onerror(error);
    else nodeSetKeyCert.call(this, context);
  };

  // The mark in the options of the constructor.
  adoptByOptions(({ ca }) => straysFor(ca));

  // The mark in the options of tls.connect, beside another context.
  const sockets = tls.TLSSocket.prototype as Socket;
  const nodeStart = sockets._start;
  sockets._start = function _start() {
    const error = isAdopted(this)
      ? undefined
      : straysFor(connectOptionsOf(this)?.ca)?.refusal(false);
    if (error) this.destroy(error);
    else nodeStart.call(this);
  };
}
