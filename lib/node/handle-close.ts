// When the socket under a TLSSocket is destroyed first, Node closes the TLS handle synchronously.
// From a callback, that frees the SSL while libssl is using it. This makes such a close wait.
import type { EventEmitter } from 'node:events';
import { native } from '../base/native.js';
import { unsupportedNode } from './unsupported.js';

/** Node's TLSWrap. */
interface Handle {
  _parentWrap?: EventEmitter & { _handle: unknown };
  close: (this: Handle, ...args: unknown[]) => unknown;
}

/** Outside the callbacks of our own connections, the wrapper changes nothing. */
export function guardHandleClose(sample: object): void {
  const prototype = Object.getPrototypeOf(sample) as Handle;
  if (!Object.hasOwn(prototype, 'close')) throw unsupportedNode('it closes TLS in another way');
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
}
