// When the socket under a TLSSocket is destroyed first, Node closes the TLS handle synchronously.
// From a callback, that frees the SSL while libssl is using it. This makes such a close wait.
import type { EventEmitter } from 'node:events';
import tls from 'node:tls';
import { codedError } from '../base/errors.js';
import { native } from '../base/native.js';

/** Node's TLSWrap. */
interface Handle {
  _parentWrap?: EventEmitter & { _handle: unknown };
  close: (this: Handle, ...args: unknown[]) => unknown;
}

let isGuarded = false;

function handlePrototype(secureContext: tls.SecureContext): Handle {
  const probe = new tls.TLSSocket(undefined as never, { secureContext });
  const prototype = Object.getPrototypeOf(Reflect.get(probe, '_handle') ?? {}) as Handle;
  probe.destroy();
  if (Object.hasOwn(prototype, 'close')) return prototype;
  throw codedError('ERR_UNSUPPORTED_RUNTIME', "A TLSSocket lacks Node's own handle");
}

/**
 * Wraps the method on the prototype, since we never see the handle of a bare `secureContext`.
 * Outside the callbacks of our own connections, the wrapper changes nothing.
 */
export function guardHandleClose(secureContext: tls.SecureContext): void {
  if (isGuarded) return;
  const prototype = handlePrototype(secureContext);
  const nodeClose = prototype.close;
  prototype.close = function close(...args): unknown {
    const transport = this._parentWrap;
    if (transport?._handle !== null || !native.isInsideLibssl()) return nodeClose.apply(this, args);
    // No later than the transport's 'close', after which Node deletes the stream under the handle.
    const finish = (): void => {
      clearImmediate(immediate);
      transport.off('close', finish);
      close.apply(this, args);
    };
    const immediate = setImmediate(finish);
    transport.on('close', finish);
    return undefined;
  };
  isGuarded = true;
}
