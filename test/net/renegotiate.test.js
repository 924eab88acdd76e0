// The options of socket.renegotiate() apply or throw.
import net from 'node:net';
import { accept, constants, SslContext, sslOf } from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';
import {
  deferred,
  dial,
  dialStock,
  listen,
  NONE,
  PEER,
  queue,
  reply,
  REQUIRE,
  serve,
  serveStock,
  settle,
} from '../support/tls.js';

const { root, server, client } = newPki();
const stranger = newPki();
const own = { ...server.identity, maxVersion: 'TLSv1.2' };
const trusting = (mode = NONE) => new SslContext({ ca: root.pem }).setVerify(mode);

/** "authorized", "admitted", or the code of the error. */
function renegotiate(socket, options) {
  return new Promise((resolve) => {
    socket.resume().on('error', (error) => resolve(error.code));
    socket.renegotiate(options, () => resolve(socket.authorized ? 'authorized' : 'admitted'));
  });
}

describe('on a server', () => {
  async function admit({ mode, nodeOptions, peer }) {
    const { port, next } = await serve({ context: trusting(mode) }, { ...own, ...nodeOptions });
    dialStock(port, { ca: root.pem, ...peer?.identity }).resume();
    return (await next()).socket;
  }

  const ABSENT = 'ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE';
  const UNTRUSTED = 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY';
  const ASK = { requestCert: true };
  const LAX = { rejectUnauthorized: false };

  test.each([
    ['refuses a client with no certificate', {}, ASK, ABSENT],
    ['refuses an untrusted client', { peer: stranger.client }, ASK, UNTRUSTED],
    ['authorizes a trusted client', { peer: client }, ASK, 'authorized'],
    [
      'asks again in spite of CLIENT_ONCE',
      { mode: PEER | constants.SSL_VERIFY_CLIENT_ONCE },
      ASK,
      ABSENT,
    ],
    [
      'asks at once in spite of POST_HANDSHAKE',
      { mode: PEER | constants.SSL_VERIFY_POST_HANDSHAKE },
      ASK,
      ABSENT,
    ],
    ['lets rejectUnauthorized: false make it optional', {}, { ...ASK, ...LAX }, 'admitted'],
    ["starts from the server's rejectUnauthorized", { nodeOptions: LAX }, ASK, 'admitted'],
    [
      'demands what was optional',
      { nodeOptions: { ...ASK, ...LAX } },
      { rejectUnauthorized: true },
      ABSENT,
    ],
    [
      'demands what the context made optional',
      { mode: PEER },
      { rejectUnauthorized: true },
      ABSENT,
    ],
    ['stops asking', { nodeOptions: ASK, peer: client }, { requestCert: false }, 'admitted'],
  ])('%s', async (_, setting, options, outcome) => {
    expect(await renegotiate(await admit(setting), options)).toBe(outcome);
  });

  test.each([{ requestCert: false }, LAX])('%j cannot overrule the context', async (options) => {
    const socket = await admit({ mode: REQUIRE, peer: client });
    expect(thrownBy(() => socket.renegotiate(options)).code).toBe('ERR_INVALID_ARG_VALUE');
  });

  test('announces once the handshakes that authorize admits together', async () => {
    const answer = deferred();
    const authorize = vi.fn(() => answer.promise);
    const { server: host, port } = await serve({ context: trusting(), authorize }, own);
    const outcome = deferred();
    const onSecure = vi.fn();
    host.on('secureConnection', (socket) =>
      outcome.resolve(renegotiate(socket.on('secure', onSecure), ASK)),
    );
    const near = dialStock(port, { ca: root.pem }).resume();
    near.once('secureConnect', () => setImmediate(() => near.renegotiate({}, () => {})));
    await vi.waitUntil(() => authorize.mock.calls.length === 2, 30_000);
    answer.resolve(true);
    expect([await outcome.promise, onSecure.mock.calls]).toEqual([ABSENT, []]);
  });

  test('is not answered by a renegotiation that was past its checks already', async () => {
    const outcome = deferred();
    let admitted;
    function stepUp() {
      sslOf(admitted).setVerify(REQUIRE, () => false);
      outcome.resolve(renegotiate(admitted, {}));
    }
    const context = trusting().setVerify(REQUIRE, (ok, ctx) => {
      if (admitted && ctx.errorDepth === 0) stepUp();
      return ok;
    });
    const { port, next } = await serve({ context }, own);
    const near = dialStock(port, { ca: root.pem, ...client.identity });
    admitted = (await next()).socket.resume();
    await reply(near);
    near.resume().renegotiate({}, () => {});
    expect(await outcome.promise).toBe('APPLICATION_VERIFICATION');
  });

  test('answers two equal calls with one handshake', async () => {
    const socket = await admit({ peer: client });
    const outcomes = await Promise.all([renegotiate(socket, ASK), renegotiate(socket, ASK)]);
    expect(outcomes).toEqual(['authorized', 'authorized']);
  });

  test('refuses a client with no certificate after accept too', async () => {
    const streams = queue();
    dialStock(await listen(net.createServer(streams.push)), { ca: root.pem }).resume();
    const socket = await accept(await streams.next(), { context: new SslContext(own) });
    expect(await renegotiate(socket, ASK)).toBe(ABSENT);
  });

  test("does not take the client's own renegotiation, which authorize held back, for the answer", async () => {
    const [asked, answer] = [deferred(), deferred()];
    let calls = 0;
    const authorize = () => ++calls === 1 || (asked.resolve(), answer.promise);
    const { port, next } = await serve({ context: trusting(), authorize }, own);
    const near = dialStock(port, { ca: root.pem });
    const { socket } = await next();
    socket.resume();
    await reply(near);
    near.resume().renegotiate({}, () => {});
    await asked.promise;
    await settle();
    const onSecure = vi.fn();
    const outcome = renegotiate(socket.on('secure', onSecure), ASK);
    answer.resolve(true);
    expect([await outcome, onSecure.mock.calls]).toEqual([ABSENT, []]);
  });
});

describe('on a client', () => {
  test('rejectUnauthorized: true refuses the server that SSL_VERIFY_NONE let in', async () => {
    const { port } = await serveStock({ ...own, ...stranger.server.identity });
    const socket = await dial(port, trusting());
    expect(await renegotiate(socket, { rejectUnauthorized: true })).toBe(
      'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
    );
  });

  test('rejectUnauthorized: false cannot overrule the context', async () => {
    const socket = await dial((await serveStock(own)).port, trusting(PEER));
    const error = thrownBy(() => socket.renegotiate({ rejectUnauthorized: false }));
    expect(error.code).toBe('ERR_INVALID_ARG_VALUE');
  });
});
