// When to fetch again, after a success or a failure, and what keeps the process alive meanwhile.
import { type FetchError, isLimitError } from './reporter.js';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const MIN_REFRESH_DELAY = 250;
const MIN_BACKOFF = 2 * SECOND;
const MAX_BACKOFF = MINUTE;

/** A smaller change between the two clocks is rounding, or a pause between reading them. */
export const MIN_STEP = 20;

let wallOffset: number | undefined;
let stepsForward = 0;

/**
 * The clock for every interval, in milliseconds. It never goes back. It does follow the wall clock
 * forward, since that is all that shows of the time for which a machine was suspended.
 */
export function monotonic(): number {
  const now = performance.now();
  const offset = Date.now() - now;
  const step = offset - (wallOffset ??= offset);
  if (Math.abs(step) >= MIN_STEP) {
    wallOffset = offset;
    stepsForward += Math.max(step, 0);
  }
  return now + stepsForward;
}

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

/** How much of a back-off a request may skip. */
export interface Urgency {
  /** A verification that waits for the answer may repeat a single failure at once. */
  readonly isWaiting: boolean;
  /** When the user asked for it. Failures from before then do not hold it up. */
  readonly demandedAt?: number;
}

export const WAITING: Urgency = { isWaiting: true };
export const BACKGROUND: Urgency = { isWaiting: false };

/** The failures in a row of one address or host. The pause is half as long as they have lasted. */
export class Backoff {
  /** Why the latest attempt failed. Undefined after a success. */
  error: FetchError | undefined;
  failedAt = -Infinity;
  #failures = 0;
  #firstFailedAt = 0;
  #pause = 0;

  /** Milliseconds from the latest failure to the next attempt. */
  get pause(): number {
    return Math.max(this.#pause, isLimitError(this.error) ? MIN_BACKOFF : 0);
  }

  allows({ isWaiting, demandedAt = -Infinity }: Urgency): boolean {
    if (this.#failures <= Number(isWaiting) || this.failedAt < demandedAt) return true;
    return monotonic() - this.failedAt >= this.#pause;
  }

  fail(error: FetchError): void {
    this.error = error;
    // The address was not even asked.
    if (isLimitError(error)) return;
    this.failedAt = monotonic();
    if (this.#failures++ === 0) this.#firstFailedAt = this.failedAt;
    const outage = this.failedAt - this.#firstFailedAt;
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

  /** Rings at `time` on the {@link monotonic} clock, or before. Replaces the time that was set. */
  set(time: number): void {
    clearTimeout(this.#timer);
    if (time === Infinity) return;
    // Timers sleep through a suspension of the machine, and the clock does not.
    const delay = Math.min(Math.max(Math.ceil(time - monotonic()), 0), MINUTE);
    this.#timer = setTimeout(Alarm.#onTimeout, delay, new WeakRef(this)).unref();
  }

  static readonly #onTimeout = (reference: WeakRef<Alarm>): void => {
    const alarm = reference.deref();
    if (alarm) alarm.#ring();
  };
}

/** Settles as `work` does, or rejects with what `tooLate` gives. */
export async function withDeadline<T>(
  work: Promise<T>,
  timeout: number,
  tooLate: () => Error,
): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => {
      reject(tooLate());
    }, timeout).unref();
  });
  try {
    return await Promise.race([work, deadline]);
  } finally {
    clearTimeout(timer);
  }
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
