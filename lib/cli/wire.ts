// Carries TLS to a socket, and sees what node:tls does not tell: what the server said first, and
// whether it hung up without a close_notify.
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { finished } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';

export interface Wire {
  /** The socket's end is not passed on to it, so TLS ends only at a close_notify. */
  readonly stream: Duplex;
  /** The start of what the server has sent, as Latin-1. */
  readonly opening: string;
  readonly hungUp: Promise<void>;
}

export function tap(socket: Socket): Wire {
  const stream = new Duplex({
    read: () => socket.resume(),
    // A write that fails closes the socket, which `hungUp` tells.
    write(chunk: Buffer, _encoding, done) {
      socket.write(chunk);
      done();
    },
  });
  const hungUp = finished(socket)
    .catch(() => undefined)
    .then(async () => {
      // TLS must first act on the last bytes, which may be an alert, and Node defers that.
      await setImmediate();
      await setImmediate();
    });
  const wire = { stream, opening: '', hungUp };
  socket.on('data', (chunk: Buffer) => {
    wire.opening ||= chunk.toString('latin1');
    if (!stream.push(chunk)) socket.pause();
  });
  return wire;
}
