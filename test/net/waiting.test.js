// While a policy or authorize has yet to answer, no data passes and no answer serves another peer.
import { constants as cryptoConstants } from 'node:crypto';
import { once } from 'node:events';
import { checkChain, SslContext } from 'openssl-verify';
import { expect, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import {
  dial,
  dialStock,
  queue,
  serve,
  serveStock,
  sessionOf,
  settle,
  wiretap,
} from '../support/tls.js';

const { root, server, client } = newPki();
const trusting = (options) => new SslContext({ ca: root.pem, ...options });
const serving = (...policies) =>
  trusting({ ...server.identity, clientCertificate: 'required', policies });

/** A function whose answers the test gives: `asked()` resolves to what answers the next call. */
function undecided() {
  const calls = queue();
  return { ask: vi.fn(() => new Promise(calls.push)), asked: calls.next };
}

const visit = (port, options) =>
  dialStock(port, { ca: root.pem, ...client.identity, maxVersion: 'TLSv1.2', ...options });

async function renegotiate(socket) {
  await settle();
  await new Promise((done) => socket.resume().renegotiate({}, done));
  await settle();
}

test('a client that has resumed reads nothing before its policies answer', async () => {
  const { port } = await serveStock(server.identity);
  const { ask, asked } = undecided();
  const context = trusting({ policies: [checkChain(ask.mockReturnValueOnce(true))] });
  const session = await sessionOf((await dial(port, context)).resume());
  const onData = vi.fn();
  const socket = dialStock(port, { ...context.tlsOptions, session }).on('data', onData);
  const answer = await asked();
  await settle();
  expect([socket.isSessionReused(), onData.mock.calls]).toEqual([true, []]);
  answer(true);
  expect(String((await once(socket, 'data'))[0])).toBe('hello');
});

test("a renegotiation holds input for a policy, though a 'newSession' listener delays Node", async () => {
  const { ask, asked } = undecided();
  const context = serving(checkChain(ask.mockReturnValueOnce(true)));
  const { server: host, port, next } = await serve({ context });
  host.once('newSession', (_id, _data, done) => done());
  const tap = await wiretap(port);
  const near = visit(tap.port, { secureOptions: cryptoConstants.SSL_OP_NO_TICKET });
  const { socket } = await next();
  await settle();
  socket.resume();
  near.resume().renegotiate({}, () => {});
  const [, , done] = await once(host, 'newSession');
  // Node's client sends no data this early. A bad record shows as well whether libssl reads on.
  tap.toServer(Buffer.from([23, 3, 3, 0, 1, 0]));
  await settle();
  expect(socket.destroyed).toBe(false);
  done();
  (await asked())(false);
  expect((await once(socket, 'error'))[0].verifyError).toBe(50);
});

test("the answer about a client's first handshake does not admit its second", async () => {
  const { ask, asked } = undecided();
  const { server: host, port, next } = await serve({ context: serving(), authorize: ask });
  const onSecure = vi.fn();
  host.on('secureConnection', onSecure);
  const near = visit(port);
  const first = await asked();
  await renegotiate(near);
  const second = await asked();
  first(true);
  await settle();
  expect(onSecure).not.toHaveBeenCalled();
  second(false);
  expect((await next()).error.verifyError).toBe(50);
});

test('authorize is not asked about a second handshake before the policies have passed it', async () => {
  const { ask, asked } = undecided();
  const authorize = vi.fn(() => true);
  const { port, next } = await serve({ context: serving(checkChain(ask)), authorize });
  const near = visit(port);
  const first = await asked();
  await renegotiate(near);
  const second = await asked();
  first(true);
  await settle();
  second(false);
  expect([(await next()).error.verifyError, authorize.mock.calls]).toEqual([50, []]);
});

test('an answer that comes between a certificate and its review admits nobody', async () => {
  const { ask, asked } = undecided();
  const { server: host, port, next } = await serve({ context: serving(), authorize: ask });
  const onSecure = vi.fn();
  host.on('secureConnection', onSecure);
  // The second handshake ends at once for libssl, and for Node only when `done` is called.
  host.once('newSession', (_id, _data, done) => done());
  const near = visit(port, { secureOptions: cryptoConstants.SSL_OP_NO_TICKET });
  const first = await asked();
  await settle();
  near.resume().renegotiate({}, () => {});
  const [, , done] = await once(host, 'newSession');
  first(true);
  await settle();
  expect(onSecure).not.toHaveBeenCalled();
  done();
  (await asked())(false);
  expect((await next()).error.verifyError).toBe(50);
});
