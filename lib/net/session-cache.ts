import type tls from 'node:tls';
import { LruMap } from '../base/lru-map.js';
import type { ConnectOptions } from './client-options.js';
import { openUnseen } from './connect.js';

export const DEFAULT_CACHED_SESSIONS = 100;

/** Offers each origin its last session. The connection drops one that its settings have outdated. */
export class SessionCache {
  readonly #sessions: LruMap<string, Buffer>;

  constructor(capacity: number) {
    this.#sessions = new LruMap(capacity);
  }

  open(origin: string, options: ConnectOptions): tls.TLSSocket {
    const session = options.session ?? this.#sessions.get(origin);
    return openUnseen({ ...options, session }, true)
      .on('session', (fresh: Buffer) => {
        this.#sessions.set(origin, fresh);
      })
      .once('close', (hadError: boolean) => {
        if (hadError) this.#sessions.delete(origin);
      });
  }
}
