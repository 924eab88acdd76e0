// Every public member in every state: an answer or a coded error, and never a wrong verdict.
import net from 'node:net';
import tls from 'node:tls';
import { accept, SslContext, sslOf } from 'openssl-verify';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { days, newPki } from '../../pki/index.js';
import { judge, meet } from '../support/roles.js';
import { captureWarnings, collectGarbage, directory } from '../support/system.js';
import {
  closeAfterTest,
  closed,
  dial,
  dialStock,
  listen,
  queue,
  REQUIRE,
  serveStock,
  VERSIONS,
} from '../support/tls.js';
import { members, OTHER_ROOT } from './members.js';
import { CALLBACKS, CLIENT_CALLBACKS, SERVER_CALLBACKS, SUSPENDED } from './states.js';

const { root, ca, server: good } = newPki();
const expired = ca.issueServer('localhost', { notAfter: days(-1) });
// Thousands of handshakes, and Node's default key exchange would take most of the time.
tls.DEFAULT_ECDH_CURVE = 'X25519:P-256';
const CODED = /^(ERR_|ABORT_ERR$)/;

let all;
beforeEach(() => {
  const at = directory({ 'ca.pem': OTHER_ROOT });
  // A small stand-in for the system's trust, which would be parsed hundreds of times.
  vi.stubEnv('SSL_CERT_FILE', at('ca.pem')).stubEnv('SSL_CERT_DIR', at());
  captureWarnings();
  all = members(at);
});

/** The code of what `use` throws or rejects with, or "ok". */
async function attempt(use, found) {
  try {
    await use(found);
    return 'ok';
  } catch (error) {
    return error.code;
  }
}

/** All getters count as one member: none of them changes anything. */
function steps() {
  const isGetter = ([name]) => /\w$/.test(name);
  const getters = all.filter(isGetter).map(([, use]) => use);
  const readAll = (found) => Promise.all(getters.map(async (use) => use(found)));
  return [['reading', readAll], ...all.filter((member) => !isGetter(member))];
}

describe.each(['client', 'server'])('as the %s', (role) => {
  const states = {
    ...CALLBACKS,
    ...(role === 'client' ? { ...CLIENT_CALLBACKS, ...SUSPENDED } : SERVER_CALLBACKS),
  };

  /** A function that runs one handshake with `peer`, and gives the socket or the error. */
  async function handshakesWith(peer, maxVersion) {
    const own = { ...peer.identity, maxVersion, rejectUnauthorized: false };
    if (role === 'client') {
      const { port } = await serveStock({ ...own, requestCert: true });
      return (context, options) => dial(port, context, options).catch((error) => error);
    }
    const secureContext = tls.createSecureContext(own);
    const arrivals = queue();
    const port = await listen(net.createServer(arrivals.push));
    return async (context, options) => {
      const near = dialStock(port, { secureContext, rejectUnauthorized: false });
      const outcome = await accept(await arrivals.next(), { context, ...options }).then(
        closeAfterTest,
        (error) => error,
      );
      near.destroy();
      return outcome;
    };
  }

  test.each(Object.keys(states))('in %s', async (state) => {
    const attempts = [];
    for (const [turn, peer] of [good, expired].entries()) {
      const byVersion = await Promise.all(VERSIONS.map((each) => handshakesWith(peer, each)));
      for (const [index, [name, use]] of steps().entries()) {
        const context = role === 'server' ? judge(root) : new SslContext({ ca: root.der });
        let tried;
        const visit = (found) => void (tried ??= attempt(use, { context, ...found }));
        // Each member meets one peer on TLS 1.2 and the other on TLS 1.3.
        const outcome = await byVersion[(index + turn) % 2](context, states[state](context, visit));
        if (outcome instanceof Error) {
          expect(outcome.name === 'VerifyError' || CODED.test(outcome.code), name).toBe(true);
          if (name === 'reading')
            expect([peer === expired, outcome.verifyError]).toEqual([true, 10]);
        } else {
          expect(peer, name).toBe(good);
          expect(outcome.authorized).toBe(sslOf(outcome).verifyResult === 0);
          outcome.destroy();
        }
        if (peer === good) attempts.push([name, await tried]);
      }
    }
    expect(attempts.filter(([, code]) => code !== 'ok' && !CODED.test(code))).toEqual([]);
  });

  test.each([
    ['the handshake', () => {}],
    ['the close', (socket) => closed(socket.destroy())],
    [
      'garbage collection',
      (socket) => Promise.resolve(closed(socket.destroy())).then(collectGarbage),
    ],
  ])('after %s', async (state, wait) => {
    const context = judge(root);
    let found;
    context.setVerify(REQUIRE, (ok, ctx) => {
      found = { context, ssl: ctx.ssl, ctx, param: ctx.param };
      return ok;
    });
    await wait((await meet({ role }, context, good.identity)).socket);
    for (const [name, use] of all) {
      const code = await attempt(use, found);
      if (name.startsWith('ctx')) expect(code, name).toBe('ERR_INVALID_STATE');
      else if (name === 'store.verifyAsync()') expect(code).toBe('ERR_VERIFY_ASYNC_CALLBACK');
      else if (!/^ssl(?!.reject).*(\(\)|clientCaList)$/.test(name)) expect(code, name).toBe('ok');
      else if (state !== 'the handshake') expect(code, name).toBe('ERR_SOCKET_CLOSED');
      else expect(code, name).toMatch(/^(ok$|ERR_)/);
    }
    expect([found.ssl.verifyResult, found.ssl.peerCertificate.raw]).toEqual([0, good.der]);
  });
});
