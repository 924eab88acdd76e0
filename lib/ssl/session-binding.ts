// Session ID contexts. libssl resumes a session only under the one that it was made with.
import { hash, randomBytes } from 'node:crypto';
import { LruMap } from '../lru-map.js';

export interface SessionBinding {
  /** All that must be the same for a session to resume. */
  readonly description: string;
  readonly id: Buffer;
}

const ID_BYTES = 32;

// Most connections have the same description, and so can share it and its digest.
const recent = new LruMap<string, SessionBinding>(64 * 1024);

export function bindingOf(description: string): SessionBinding {
  const known = recent.get(description);
  if (known !== undefined) return known;
  const binding = { description, id: hash('sha256', description, 'buffer') };
  recent.set(description, binding, description.length);
  return binding;
}

/** An ID that no connection will ever ask for. */
export const unboundId = (): Buffer => randomBytes(ID_BYTES);
