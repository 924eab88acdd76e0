// Keeps a socket's writes, or the end of its input, waiting for a verdict.
import type tls from 'node:tls';

type Writer = (...args: unknown[]) => void;
type Writers = Record<'_write' | '_writev', Writer>;

const WRITERS = ['_write', '_writev'] as const;

/**
 * Keeps what is written out of libssl. Node would send it the moment the handshake ends, before our
 * last checks, and would retry a suspended handshake for it.
 */
export class WriteHold {
  readonly #socket: Writers;
  #isReleased = false;
  // A stream has one write under way at a time.
  #held: { writer: keyof Writers; args: unknown[] } | undefined;

  constructor(socket: tls.TLSSocket, onWrite?: () => void) {
    this.#socket = socket as unknown as Writers;
    // These stay for good, since someone may wrap them in turn.
    for (const writer of WRITERS) {
      this.#socket[writer] = (...args) => {
        this.#held = { writer, args };
        if (this.#isReleased) this.release();
        else onWrite?.();
      };
    }
  }

  release(): void {
    const held = this.#held;
    this.#isReleased = true;
    this.#held = undefined;
    const own = Object.getPrototypeOf(this.#socket) as Writers;
    if (held) own[held.writer].apply(this.#socket, held.args);
  }

  fail(error: Error): void {
    (this.#held?.args.at(-1) as ((error: Error) => void) | undefined)?.(error);
  }
}

/** Keeps 'end' from passing before anyone has the socket. The returned function lets it go. */
export function holdEnd(socket: tls.TLSSocket): () => void {
  const own = Object.getPrototypeOf(socket) as Pick<tls.TLSSocket, 'push'>;
  let hasEnded = false;
  socket.push = (chunk: unknown, encoding) => {
    hasEnded ||= chunk === null;
    return chunk !== null && own.push.call(socket, chunk, encoding);
  };
  return () => {
    socket.push = own.push;
    if (!hasEnded) return;
    hasEnded = false;
    socket.push(null);
    socket.read(0);
  };
}
