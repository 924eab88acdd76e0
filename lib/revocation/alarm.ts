import { HOUR } from '../download/timing.js';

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
