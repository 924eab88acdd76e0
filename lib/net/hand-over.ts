import type tls from 'node:tls';
import { hangUpError } from './link.js';

const ignore = (): void => undefined;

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
    socket.on('error', ignore).destroy();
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
  socket.on('error', ignore);
  setImmediate(() => socket.off('error', ignore));
}
