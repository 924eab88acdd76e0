// Every public member in every state: an answer or a coded error, and never a wrong verdict.
import tls from 'node:tls';
import { sslOf } from 'openssl-verify';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { days, newPki } from '../../scripts/pki.js';
import { CASES, judge, meet } from '../support/roles.js';
import { captureWarnings, collectGarbage, directory } from '../support/system.js';
import { closed, dial, dialStock, REQUIRE, serve, serveStock } from '../support/tls.js';
import { members, OTHER_ROOT } from './members.js';
import { CALLBACKS, CLIENT_CALLBACKS, SERVER_CALLBACKS, SUSPENDED } from './states.js';

const { root, ca, server: good } = newPki();
const expired = ca.issueServer('localhost', { notAfter: days(-1) });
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

describe.each(CASES)('as the $role on $version', (side) => {
  const { role, version: maxVersion } = side;
  const states = {
    ...CALLBACKS,
    ...(role === 'client' ? { ...CLIENT_CALLBACKS, ...SUSPENDED } : SERVER_CALLBACKS),
  };

  /** A function that runs one handshake with `peer`, and gives the socket or the error. */
  async function handshakesWith(peer) {
    const own = { ...peer.identity, maxVersion, rejectUnauthorized: false };
    if (role === 'client') {
      const { port } = await serveStock({ ...own, requestCert: true });
      return (context, options) => dial(port, context, options).catch((error) => error);
    }
    const secureContext = tls.createSecureContext(own);
    return async (context, options) => {
      const { port, next } = await serve({ context, ...options }, { ca: [] });
      dialStock(port, { secureContext, rejectUnauthorized: false });
      const { socket, error } = await next();
      return error ?? socket;
    };
  }

  test.each(Object.keys(states))('in %s', { timeout: 120_000 }, async (state) => {
    const attempts = [];
    for (const peer of [good, expired]) {
      const handshake = await handshakesWith(peer);
      for (const [name, use] of all) {
        const context = judge(root);
        let tried;
        const visit = (found) => void (tried ??= attempt(use, { context, ...found }));
        const outcome = await handshake(context, states[state](context, visit));
        if (outcome instanceof Error) {
          expect(outcome.name === 'VerifyError' || CODED.test(outcome.code), name).toBe(true);
          // Reading changes nothing.
          if (/\w$/.test(name))
            expect([name, peer, outcome.verifyError]).toEqual([name, expired, 10]);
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
    await wait((await meet(side, context, good.identity)).socket);
    for (const [name, use] of all) {
      const code = await attempt(use, found);
      if (name.startsWith('ctx')) expect(code, name).toBe('ERR_INVALID_STATE');
      else if (name === 'store.verifyAsync()') expect(code).toBe('ERR_VERIFY_ASYNC_CALLBACK');
      else if (!name.startsWith('ssl') || !name.endsWith('()')) expect(code, name).toBe('ok');
      else if (state !== 'the handshake') expect(code, name).toBe('ERR_SOCKET_CLOSED');
      else expect(code, name).toMatch(/^(ok$|ERR_)/);
    }
    expect([found.ssl.verifyResult, found.ssl.peerCertificate.raw]).toEqual([0, good.der]);
  });
});
