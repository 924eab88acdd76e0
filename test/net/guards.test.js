// The guards of admission that no ordinary handshake reaches. Each test fails without its guard.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { EventEmitter, once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { accept, checkChain, checkOcspStaple, pin, SslContext, X509Store } from 'openssl-verify';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import {
  closeAfterTest,
  dial,
  dialStock,
  HOST,
  listen,
  PEER,
  rejection,
  reply,
  serve,
  serveStock,
  sessionOf,
  VERSIONS,
} from '../support/tls.js';

const { root, server, client } = newPki();
const trusting = (options) => new SslContext({ ca: root.pem, ...options });
const UNCHECKED = 'ERR_HANDSHAKE_UNCHECKED';

test('a socket that has moved to an SSL that is not ours is refused', async () => {
  const { port } = await serveStock(server.identity);
  const socket = await dial(port, trusting());
  const unverified = dialStock(port, { rejectUnauthorized: false });
  await once(unverified, 'secureConnect');
  // A swap, so that each handle is still closed once.
  [socket._handle, unverified._handle] = [unverified._handle, socket._handle];
  socket.emit('secure');
  expect(socket.errored?.code).toBe(UNCHECKED);
});

test("a socket that is announced before libssl's verdict is refused", async () => {
  const { port, next } = await serve({ context: trusting(server.identity) });
  vi.spyOn(tls.TLSSocket.prototype, '_init').mockImplementationOnce(function (...args) {
    tls.TLSSocket.prototype._init.apply(this, args);
    setImmediate(() => this.emit('secure'));
  });
  closeAfterTest(net.connect(port, HOST));
  expect((await next()).error?.code).toBe(UNCHECKED);
});

test.each([
  ['localhost', 'admitted'],
  ['admin.test', 'ERR_SERVERNAME_CHANGED'],
])('a client that names %s in a second hello is %s', async (name, outcome) => {
  const { port, next } = await serve({ context: trusting(server.identity) });
  const stream = closeAfterTest(net.connect(port, HOST));
  await once(stream, 'connect');
  // Node lets the name change only on a socket whose handshake a write has started.
  const peer = closeAfterTest(new tls.TLSSocket(stream, { maxVersion: 'TLSv1.2' }));
  peer.setServername('localhost');
  peer.write('hello');
  const { socket } = await next();
  await reply(peer);
  peer.setServername(name);
  peer.renegotiate({});
  const found = await once(socket.resume(), 'secure').then(
    () => 'admitted',
    ({ code }) => code,
  );
  expect(found).toBe(outcome);
});

describe.each([
  ['a rejection', (ctx) => ctx.reject()],
  [
    'a throw',
    () => {
      throw new Error('No');
    },
  ],
])('a retry does not undo %s', (_, refuse) => {
  /** Only the first attempt refuses, and it then asks for another. */
  function fickle() {
    let attempts = 0;
    return {
      callback: (ok, ctx) => (attempts === 1 ? refuse(ctx) : ok),
      certVerifyCallback(ctx) {
        attempts++;
        const ok = ctx.verifyCert();
        if (attempts === 1) ctx.retryVerify(Promise.resolve());
        return ok;
      },
    };
  }

  test.each(VERSIONS)('in a %s handshake', async (maxVersion) => {
    const { port } = await serveStock({ ...server.identity, maxVersion });
    const { callback, certVerifyCallback } = fickle();
    const context = trusting().setVerify(PEER, callback).setCertVerifyCallback(certVerifyCallback);
    expect(await rejection(dial(port, context))).toMatchObject({ verifyError: 50, depth: 2 });
  });

  test('in verifyAsync', async () => {
    const store = new X509Store().addCerts(root.pem);
    const outcome = await store.verifyAsync(server.chain, fickle()).catch(() => ({ ok: false }));
    expect(outcome.ok).toBe(false);
  });
});

describe("on a Node whose 'secure' event passes us by", () => {
  /** Only a server's sockets change. The check of the chain would still be awaited. */
  function withChangedEvents() {
    const finishInit = tls.TLSSocket.prototype._finishInit;
    vi.spyOn(tls.TLSSocket.prototype, '_finishInit').mockImplementation(function () {
      const { emit } = this;
      if (this._tlsOptions.isServer) this.emit = EventEmitter.prototype.emit;
      finishInit.call(this);
      this.emit = emit;
    });
    const policies = [checkChain(async () => false)];
    return trusting({ ...server.identity, clientCertificate: 'required', policies });
  }

  test('attach admits nobody', async () => {
    const { port, server: listener } = await serve({ context: withChangedEvents() });
    const onSecure = vi.fn();
    listener.on('secureConnection', onSecure).on('connection', closeAfterTest);
    const answer = await reply(dialStock(port, { ca: root.pem, ...client.identity }));
    expect([answer === 'hello', onSecure.mock.calls]).toEqual([false, []]);
  });

  test('accept admits nobody', async () => {
    const context = withChangedEvents();
    const listener = net.createServer();
    dialStock(await listen(listener), { ca: root.pem, ...client.identity });
    const [stream] = await once(listener, 'connection');
    expect((await rejection(accept(stream, { context }))).code).toBe(UNCHECKED);
  });
});

test('a session whose record is damaged is refused', async () => {
  const { port } = await serveStock(server.identity);
  const context = trusting({ reverify: true });
  const session = await sessionOf((await dial(port, context)).resume());
  expect((await dial(port, context, { session })).isSessionReused()).toBe(true);
  const damaged = Buffer.from(session);
  damaged.write('?', damaged.lastIndexOf('[{"'));
  const error = await rejection(dial(port, context, { session: damaged }));
  expect(error.message).toMatch(/the session is damaged/);
});

test('a certificate with no record behind it is refused', async () => {
  const { port } = await serveStock(server.identity);
  const context = trusting();
  const session = await sessionOf((await dial(port, context)).resume());
  // The session's record is then not read, and no verification has left one.
  vi.spyOn(tls.TLSSocket.prototype, 'isSessionReused').mockReturnValue(false);
  expect((await rejection(dial(port, context, { session }))).code).toBe(UNCHECKED);
});

test('a server is refused if a staple is demanded too late to ask for one', async () => {
  const { port } = await serveStock(server.identity);
  const context = trusting();
  const policy = checkOcspStaple();
  context.setVerify(PEER, (ok, { errorDepth }) => {
    if (errorDepth === 0) context.use(policy);
    return ok;
  });
  expect((await rejection(dial(port, context))).code).toBe(UNCHECKED);
});

test('a pre-shared key does not take a server past the policies of its client', async () => {
  const psk = Buffer.alloc(32, 1);
  const options = { ciphers: 'PSK-AES128-GCM-SHA256', maxVersion: 'TLSv1.2' };
  const { port } = await serveStock({ ...options, pskCallback: () => psk });
  const visit = (policies) =>
    dial(port, trusting({ policies }), { ...options, pskCallback: () => ({ psk, identity: 'a' }) });
  expect(await reply(await visit([]))).toBe('hello');
  expect((await rejection(visit([pin(root.pem)]))).code).toBe('UNABLE_TO_GET_ISSUER_CERT');
});

test('a socket that has been destroyed gets no further verdict', async () => {
  const { port } = await serveStock(server.identity);
  const socket = await dial(port, trusting());
  const onVerdict = vi.fn();
  subscribe('openssl-verify:verdict', onVerdict);
  onTestFinished(() => unsubscribe('openssl-verify:verdict', onVerdict));
  socket.destroy().emit('secure');
  expect(onVerdict).not.toHaveBeenCalled();
});
