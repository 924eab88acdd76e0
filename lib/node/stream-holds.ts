// Keeps a socket's writes, or the end of its input, waiting for a verdict.
import type tls from 'node:tls';

type Writer = (this: HeldSocket, ...args: unknown[]) => void;
type WriterName = '_write' | '_writev';

const HOLD = Symbol('openssl-verify write hold');

type HeldSocket = Record<WriterName, Writer> & { [HOLD]?: WriteHold };

// These stay on the socket for good, since someone may wrap them in turn.
const heldWriter = (name: WriterName): Writer =>
  function (...args) {
    const hold = this[HOLD];
    if (hold) hold.keep(name, args);
    else (Object.getPrototypeOf(this) as HeldSocket)[name].apply(this, args);
  };

const WRITERS = { _write: heldWriter('_write'), _writev: heldWriter('_writev') };

/**
 * Keeps what is written out of libssl. Node would send it the moment the handshake ends, before our
 * last checks, and would retry a suspended handshake for it.
 */
export class WriteHold {
  readonly #socket: HeldSocket;
  readonly #onWrite: (() => void) | undefined;
  // A stream has one write under way at a time.
  #held: { name: WriterName; args: unknown[] } | undefined;

  constructor(socket: tls.TLSSocket, onWrite?: () => void) {
    this.#socket = socket as unknown as HeldSocket;
    this.#onWrite = onWrite;
    this.#socket[HOLD] = this;
    this.#socket._write = WRITERS._write;
    this.#socket._writev = WRITERS._writev;
  }

  keep(name: WriterName, args: unknown[]): void {
    this.#held = { name, args };
    this.#onWrite?.();
  }

  release(): void {
    this.#socket[HOLD] = undefined;
    if (this.#held) WRITERS[this.#held.name].apply(this.#socket, this.#held.args);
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
