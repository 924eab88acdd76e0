// Session ID contexts. libssl resumes a session only under the one that it was made with.
import { hash, randomBytes } from 'node:crypto';
import { LruMap } from '../base/lru-map.js';

/** All that must be the same for a session to resume. */
export type Terms = readonly (string | number | boolean | null)[];

export interface SessionBinding {
  readonly terms: Terms;
  readonly id: Buffer;
}

const ID_BYTES = 32;

// Most connections have the same terms, and so can share them and their digest.
const recent = new LruMap<string, SessionBinding>(64 * 1024);

export function hasTerms(
  binding: SessionBinding | null | undefined,
  terms: Terms,
): binding is SessionBinding {
  return binding?.terms.every((term, index) => term === terms[index]) ?? false;
}

/** `likely` is a guess that spares the lookup. */
export function bindingOf(terms: Terms, likely: SessionBinding | undefined): SessionBinding {
  if (hasTerms(likely, terms)) return likely;
  const text = JSON.stringify(terms);
  const binding = recent.get(text) ?? { terms, id: hash('sha256', text, 'buffer') };
  recent.set(text, binding, text.length);
  return binding;
}

/** An ID that no connection will ever ask for. */
export const unboundId = (): Buffer => randomBytes(ID_BYTES);
