import { hash } from 'node:crypto';

const MAX_LENGTH = 256;

/**
 * Adds a change to the history of a setting. Two histories are equal only after the same changes in
 * the same order, in any process. Sessions are bound to them.
 */
export function extendHistory(history: string, ...change: unknown[]): string {
  const extended = history + JSON.stringify(change);
  return extended.length > MAX_LENGTH ? hash('sha256', extended, 'base64') : extended;
}
