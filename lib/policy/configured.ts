/**
 * Sessions are bound to the source of their callbacks. A policy's source is the same whatever it
 * was told, so it answers with its configuration instead.
 */
export function configured<Callback extends object>(
  configuration: readonly unknown[],
  callback: Callback,
): Callback {
  const text = JSON.stringify(configuration, (_, value: unknown) =>
    typeof value === 'function' ? String(value) : value,
  );
  return Object.defineProperty(callback, 'toString', { value: () => text });
}

/** Ends the sessions that `policy` admitted whenever `get` gives something else. */
export function withRevision(policy: object, get: () => string): void {
  Object.defineProperty(policy, 'revision', { get });
}
