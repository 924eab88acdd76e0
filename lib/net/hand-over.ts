import type tls from 'node:tls';
import { ignoreError } from '../node/socket.js';
import { hangUpError } from './errors.js';

/**
 * Calls `failed` once if the socket fails before the returned function is called. That function
 * hands the socket over.
 */
export function watchUntilHandover(
  socket: tls.TLSSocket,
  failed: (error: Error) => void,
): () => void {
  const onClose = (): void => {
    onError(hangUpError());
  };
  const onError = (error: Error): void => {
    stop();
    socket.on('error', ignoreError).destroy();
    failed(error);
  };
  const stop = (): void => {
    socket.off('error', onError).off('close', onClose);
  };
  socket.on('error', onError).on('close', onClose);
  return stop;
}

/** An error may come before the code that awaits the socket has had a chance to listen. */
export function tolerateEarlyError(socket: tls.TLSSocket): void {
  socket.on('error', ignoreError);
  setImmediate(() => socket.off('error', ignoreError));
}
