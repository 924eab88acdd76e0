// What is said in the clear before TLS starts, to a proxy or for STARTTLS.
import { isIPv6, type Socket } from 'node:net';

const MAX_BYTES = 64 * 1024;

const failure = (code: string, message: string): Error =>
  Object.assign(new Error(message), { code });

export class Dialogue {
  /** The start of what the peer has said, as Latin-1. */
  opening = '';
  readonly #socket: Socket;
  readonly #protocol: string;
  #unread = '';
  #total = 0;

  /** It waits for as long as `socket` is open, so the caller sets the time limit by destroying that. */
  constructor(socket: Socket, protocol: string) {
    this.#socket = socket;
    this.#protocol = protocol;
  }

  /** As SMTP writes a client that has no name (RFC 5321, 4.1.3). */
  get ownAddressLiteral(): string {
    const address = this.#socket.localAddress ?? '';
    return `[${isIPv6(address) ? 'IPv6:' : ''}${address}]`;
  }

  /** The error for an answer that is not of this protocol. */
  foreign(): Error {
    return failure('ERR_STARTTLS_PROTOCOL', `the answer is not ${this.#protocol}`);
  }

  send(data: string | Buffer): void {
    this.#socket.write(data);
  }

  async bytes(count: number): Promise<Buffer> {
    while (this.#unread.length < count) await this.#readMore();
    return Buffer.from(this.#take(count), 'latin1');
  }

  /** The text up to and with `end`. All the while it must fit `start`. */
  async through(end: RegExp, start = /^/): Promise<string> {
    for (;;) {
      if (!start.test(this.#unread)) throw this.foreign();
      const match = end.exec(this.#unread);
      if (match) return this.#take(match.index + match[0].length);
      await this.#readMore();
    }
  }

  async line(form = /^/): Promise<string> {
    const line = (await this.through(/\n/, /^[^\0]*?(?:\n|$)/)).trimEnd();
    if (!form.test(line)) throw this.foreign();
    return line;
  }

  /** Gives back to the socket what was received and not asked for. */
  leave(): void {
    if (this.#unread !== '') this.#socket.unshift(Buffer.from(this.#take(Infinity), 'latin1'));
  }

  #take(count: number): string {
    const taken = this.#unread.slice(0, count);
    this.#unread = this.#unread.slice(count);
    return taken;
  }

  async #readMore(): Promise<void> {
    const socket = this.#socket;
    let chunk: Buffer | null;
    while ((chunk = socket.read() as Buffer | null) === null) {
      if (socket.destroyed) throw socket.errored ?? failure('ECONNRESET', 'the peer hung up');
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          socket.off('readable', wake).off('close', wake);
          resolve();
        };
        socket.on('readable', wake).on('close', wake);
      });
    }
    this.#total += chunk.length;
    if (this.#total > MAX_BYTES) throw this.foreign();
    this.#unread += chunk.toString('latin1');
    this.opening ||= this.#unread;
  }
}
