// When to fetch again, after a success or a failure, and what keeps the process alive meanwhile.
import { type FetchError, isLimitError } from './reporter.js';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const MIN_REFRESH_DELAY = 250;
const MIN_BACKOFF = 2 * SECOND;
const MAX_BACKOFF = MINUTE;

/** Up to a quarter less, so that processes that started together do not ask together. */
const jittered = (delay: number): number => delay * (1 - Math.random() / 4);

/**
 * Half of the time that is left, and no more than `maxAge`. Asking ever more often finds a
 * successor that is published only just in time.
 */
export function refreshDelay(expiry: number, maxAge: number): number {
  return jittered(Math.min(maxAge, Math.max((expiry - Date.now()) / 2, MIN_REFRESH_DELAY)));
}

/** Changes every `period` milliseconds, at the same moment in every process. */
export const epoch = (period: number): number => Math.floor(Date.now() / period);

/** The failures in a row of one address. The pause is half as long as they have lasted. */
export class Backoff {
  /** Why the latest attempt failed. Undefined after a success. */
  error: FetchError | undefined;
  #failures = 0;
  #firstFailedAt = 0;
  #failedAt = 0;
  #pause = 0;

  /** Milliseconds from the latest failure to the next attempt. */
  get pause(): number {
    return Math.max(this.#pause, isLimitError(this.error) ? MIN_BACKOFF : 0);
  }

  /** A verification that waits for the answer may repeat a single failure at once. */
  allows(isWaiting: boolean): boolean {
    const elapsed = Date.now() - this.#failedAt;
    return this.#failures <= Number(isWaiting) || elapsed >= this.#pause || elapsed < 0;
  }

  fail(error: FetchError): void {
    this.error = error;
    // The address was not even asked.
    if (isLimitError(error)) return;
    this.#failedAt = Date.now();
    if (this.#failures++ === 0) this.#firstFailedAt = this.#failedAt;
    const outage = this.#failedAt - this.#firstFailedAt;
    this.#pause = jittered(Math.min(Math.max(outage / 2, MIN_BACKOFF), MAX_BACKOFF));
  }

  succeed(): void {
    this.error = undefined;
    this.#failures = this.#pause = 0;
  }
}

/** A timer that keeps neither the process nor its owner alive, so a dropped policy falls silent. */
export class Alarm {
  readonly #ring: () => void;
  #timer: NodeJS.Timeout | undefined;

  constructor(ring: () => void) {
    this.#ring = ring;
  }

  /** `time` is on the wall clock, like the dates that it comes from. */
  set(time: number): void {
    this.clear();
    const delay = Math.min(Math.max(time - Date.now(), 0), HOUR);
    this.#timer = setTimeout(Alarm.#onTimeout, delay, new WeakRef(this), time).unref();
  }

  clear(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  get isSet(): boolean {
    return this.#timer !== undefined;
  }

  static readonly #onTimeout = (reference: WeakRef<Alarm>, time: number): void => {
    const alarm = reference.deref();
    if (alarm === undefined) return;
    alarm.clear();
    if (Date.now() < time) alarm.set(time);
    else alarm.#ring();
  };
}

/** Downloads do not keep the process alive, so a caller that has no socket to do it needs this. */
export async function keepingAlive<T>(work: Promise<T>): Promise<T> {
  const timer = setInterval(() => undefined, HOUR);
  try {
    return await work;
  } finally {
    clearInterval(timer);
  }
}
