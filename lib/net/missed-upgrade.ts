// Reports a socket from `verifyUpgrade` that a library uses without upgrading it.
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { warn } from '../base/errors.js';
import { LruMap } from '../base/lru-map.js';
import { inert } from '../verify/verify-error.js';

/** A socket in a pool may never close, so one that is in use is reported at this age. */
const PATIENCE_MILLISECONDS = 10_000;
const MAX_HOSTS = 10_000;

const warned = new LruMap<string, true>(MAX_HOSTS);
const expectations = new WeakMap<Duplex, () => void>();

function report(host: string): void {
  if (warned.get(host)) return;
  warned.set(host, true);
  warn(
    'OPENSSL_VERIFY_NEVER_UPGRADED',
    `A socket to ${inert(host)} from verifyUpgrade() was never upgraded, so the context has not ` +
      'verified that server. The library has TLS off, or runs it over streams of its own, as ' +
      'tedious does. See docs/integrations.md.',
  );
}

/** Gives the function to call when `stream` is upgraded. */
export function expectUpgrade(stream: Duplex, host: string): () => void {
  expectations.get(stream)?.();
  // Only a socket counts its bytes.
  const isUnused = (): boolean => (stream as Partial<Socket>).bytesWritten === 0;
  const timer = setInterval(() => {
    if (isUnused() && !stream.destroyed) return;
    onEnd();
  }, PATIENCE_MILLISECONDS).unref();
  const stop = (): void => {
    clearInterval(timer);
    stream.off('close', onEnd);
  };
  function onEnd(): void {
    stop();
    const { bytesRead = 0 } = stream as Partial<Socket>;
    // A connection that failed before the server spoke has its own error.
    if (!stream.errored || bytesRead > 0) report(host);
  }
  stream.on('close', onEnd);
  expectations.set(stream, stop);
  return stop;
}
