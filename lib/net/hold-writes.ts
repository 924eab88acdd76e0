import tls from 'node:tls';
import { closedError } from '../ssl/connection.js';

type Writer = (...args: unknown[]) => void;
type Writers = Record<'_write' | '_writev', Writer>;

const WRITERS = ['_write', '_writev'] as const;
const nodeWriters = tls.TLSSocket.prototype as unknown as Writers;

/**
 * Keeps what is written out of libssl until the socket is secure. Node would send it the moment the
 * handshake ends, before our last checks, and would retry a suspended handshake for it.
 */
export function holdWrites(socket: tls.TLSSocket): void {
  const writers = socket as unknown as Writers;
  // A stream has one write under way at a time.
  let held: { writer: keyof Writers; args: unknown[] } | undefined;
  for (const writer of WRITERS) {
    writers[writer] = (...args) => {
      held = { writer, args };
    };
  }
  const onClose = (): void => {
    (held?.args.at(-1) as ((error: Error) => void) | undefined)?.(closedError());
  };
  const release = (): void => {
    if (socket.destroyed) return;
    socket.off('close', onClose);
    for (const writer of WRITERS) writers[writer] = nodeWriters[writer];
    if (held) writers[held.writer](...held.args);
  };
  // A tick later, because a user's own 'secureConnect' listener may still refuse the server.
  socket.once('close', onClose).once('secureConnect', () => {
    process.nextTick(release);
  });
}
