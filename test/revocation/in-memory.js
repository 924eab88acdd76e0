// A CA's servers in memory, and verifications outside TLS, for tests that need no socket.
import { setImmediate } from 'node:timers/promises';
import { checkRevocation, X509Store } from 'openssl-verify';
import { onTestFinished, vi } from 'vitest';

export const url = (name) => `http://ca.test/${name}`;

/**
 * `files` holds bodies, or functions from a request's `init` to a body or a `Response`. `options`
 * goes to a policy, whose requests are noted in `hits` and `inits`, and failures in `errors`.
 */
export function inMemory(files = {}) {
  const [hits, inits, errors] = [[], [], []];
  async function fetch(address, init) {
    const [, name] = new URL(address).pathname.split('/');
    hits.push(name);
    inits.push(init);
    const file = typeof files[name] === 'function' ? await files[name](init) : files[name];
    if (file instanceof Response) return file;
    return { status: file ? 200 : 503, headers: new Headers(), body: [file?.der ?? file] };
  }
  const onError = (error) => errors.push(error.code);
  return { files, hits, inits, errors, options: { fetch, allowAddress: true, onError } };
}

function summary({ ok, errorCode, failure }) {
  if (ok) return errorCode;
  return [errorCode, failure.depth, failure.cause?.code].join(' ').trim();
}

/**
 * Verifies under `policy`, and gives "OK", or the error's code, depth and cause. `waiting` is like a
 * client's handshake, and `atOnce` like a server's, after which its downloads get time to end.
 */
export function verifier(root, policy, store = new X509Store().addCerts(root.pem)) {
  const options = { certVerifyCallback: policy };
  const after = async (result) => {
    await setImmediate();
    return summary(result);
  };
  return {
    store,
    waiting: async (cert, more) =>
      after(await store.verifyAsync(cert.chain, { ...options, ...more })),
    atOnce: (cert, more) => after(store.verify(cert.chain, { ...options, ...more })),
  };
}

/** Gives a function that moves the clock and runs the timers. OpenSSL's own clock stays. */
export function fakeClock() {
  vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
  return (milliseconds) => vi.advanceTimersByTimeAsync(milliseconds);
}

export const [SECOND, MINUTE, HOUR] = [1000, 60_000, 3_600_000];
export const inFuture = (milliseconds) => new Date(Date.now() + milliseconds);

/** `checkRevocation` among the `policies` of a store that trusts `root`, over `files` in memory. */
export function checking(root, files, options) {
  const site = inMemory(files);
  const policy = checkRevocation({ ...site.options, ...options });
  const verifying = verifier(root, null);
  const check = (cert, more) => verifying.waiting(cert, { policies: [policy], ...more });
  return { ...site, policy, store: verifying.store, check };
}
