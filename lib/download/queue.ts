import { limitError } from './reporter.js';

const MAX_WAITING = 4096;
const MAX_TIMER = 2 ** 31 - 1;

/** Lets a number of downloads run at once, and the others in the order they came. */
export class DownloadQueue {
  readonly #size: number;
  readonly #stallTimeout: number;
  readonly #waiting: { resolve: () => void; reject: (error: Error) => void }[] = [];
  #running = 0;
  #stallTimer: NodeJS.Timeout | undefined;

  /** Every download ends within `timeout`, so only a lookup that hangs can stall the queue. */
  constructor(size: number, timeout: number) {
    this.#size = size;
    this.#stallTimeout = Math.min(2 * timeout, MAX_TIMER);
  }

  /** Resolves when it is the caller's turn, which it must end with `leave`. */
  async enter(): Promise<void> {
    if (this.#running < this.#size) {
      this.#running++;
      return;
    }
    if (this.#waiting.length >= MAX_WAITING) {
      throw limitError(`${MAX_WAITING} downloads are waiting their turn`);
    }
    await new Promise<void>((resolve, reject) => {
      if (this.#waiting.push({ resolve, reject }) === 1) this.#watchForStall();
    });
  }

  leave(): void {
    const next = this.#waiting.shift();
    if (next) next.resolve();
    else this.#running--;
    this.#watchForStall();
  }

  #watchForStall(): void {
    clearTimeout(this.#stallTimer);
    if (this.#waiting.length === 0) return;
    this.#stallTimer = setTimeout(() => {
      const error = limitError(`${this.#size} downloads or lookups do not end`);
      for (const { reject } of this.#waiting.splice(0)) reject(error);
    }, this.#stallTimeout).unref();
  }
}
