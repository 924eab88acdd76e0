interface Waiter {
  fulfilled?: (value: unknown) => void;
  rejected?: (cause: unknown) => void;
}

// Outside the class, so that the promise holds the waiter and nothing else.
function watch(until: PromiseLike<unknown>, waiter: Waiter): void {
  // Through setImmediate, because microtasks also run in the middle of other calls into libssl.
  Promise.resolve(until).then(
    (value) => setImmediate(() => waiter.fulfilled?.(value)),
    (cause: unknown) => setImmediate(() => waiter.rejected?.(cause)),
  );
  // Node makes no callback scope around our callbacks, so nothing else may run the microtasks.
  setImmediate(() => undefined);
}

/** The promises that a connection waits for. One that outlives it does not keep it in memory. */
export class Waits {
  readonly #waiters = new Set<Waiter>();

  get isEmpty(): boolean {
    return this.#waiters.size === 0;
  }

  add(
    until: PromiseLike<unknown>,
    fulfilled: (value: unknown) => void,
    rejected: (cause: unknown) => void,
  ): void {
    const leaving = (next: (value: unknown) => void) => (value: unknown) => {
      this.#waiters.delete(waiter);
      next(value);
    };
    const waiter: Waiter = { fulfilled: leaving(fulfilled), rejected: leaving(rejected) };
    this.#waiters.add(waiter);
    watch(until, waiter);
  }

  cancel(): void {
    for (const waiter of this.#waiters) waiter.fulfilled = waiter.rejected = undefined;
    this.#waiters.clear();
  }
}
