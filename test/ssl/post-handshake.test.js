import { constants as cryptoConstants } from 'node:crypto';
import { once } from 'node:events';
import https from 'node:https';
import { duplexPair } from 'node:stream';
import { accept, Agent, attach, connect, constants, SslContext, sslOf } from 'openssl-verify';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import { curl, identityFlags, opensslClient } from '../support/peers.js';
import {
  closeAfterTest,
  closed,
  deferred,
  dial,
  get,
  listen,
  NONE,
  PEER,
  queue,
  rejection,
  reply,
  REQUIRE,
  serve,
  settle,
  wiretap,
} from '../support/tls.js';

const { SSL_VERIFY_POST_HANDSHAKE: LATER, SSL_VERIFY_CLIENT_ONCE: ONCE } = constants;
const { SSL_OP_NO_TICKET } = cryptoConstants;
const { root, server, client } = newPki();
const serving = (mode = PEER | LATER) =>
  new SslContext({ ...server.identity, ca: root.pem }).setVerify(mode);
const answering = (choose = () => client.identity) =>
  new SslContext({ ca: root.pem }).setPostHandshakeAuth(true).setClientCertCallback(choose);

describe('one HTTPS connection serves /public unasked, and asks at /admin', () => {
  const PAGES = 'public:nobody;admin:CN=alice;';

  async function site() {
    let connections = 0;
    const host = https.createServer(async ({ url, socket }, response) => {
      const ssl = sslOf(socket);
      const cert = url === '/admin' ? await ssl.verifyClientPostHandshake() : ssl.peerCertificate;
      response.end(`${url.slice(1)}:${cert?.subject ?? 'nobody'};`);
    });
    attach(host, { context: serving() }).on('secureConnection', () => connections++);
    return { port: await listen(host), connections: () => connections };
  }

  test('to curl', async () => {
    const { port, connections } = await site();
    const { output } = await curl(port, ['/public', '/admin'], { root, client });
    expect([output, connections()]).toEqual([PAGES, 1]);
  });

  test('to s_client', async () => {
    const { port } = await site();
    const { child, until } = opensslClient(port, '-quiet', '-enable_pha', ...identityFlags(client));
    let pages = '';
    for (const page of ['public', 'admin']) {
      child.stdin.write(`GET /${page} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
      pages += await until(new RegExp(`${page}:.*?;`));
    }
    expect(pages).toBe(PAGES);
  });

  test('to our own client', async () => {
    const { port, connections } = await site();
    const choose = vi.fn(async () => client.identity);
    const agent = new Agent({ context: answering(choose), keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    const first = await get(port, { agent, path: '/public' });
    expect(choose).not.toHaveBeenCalled();
    const second = await get(port, { agent, path: '/admin' });
    expect([first.body + second.body, connections()]).toEqual([PAGES, 1]);
  });
});

async function pair({ context = serving(), peer = answering(), own, dialing, ...options } = {}) {
  const { port, next } = await serve({ context, ...options }, own);
  const near = (await dial(port, peer, dialing)).resume();
  return { near, ...(await next()) };
}

test('authorizes the socket once the client has answered', async () => {
  const peer = new SslContext({ ca: root.pem, ...client.identity });
  const dialing = { setup: (ssl) => ssl.setPostHandshakeAuth(true) };
  const { socket, ssl } = await pair({ peer, dialing });
  expect(socket.authorized).toBe(false);
  expect((await ssl.verifyClientPostHandshake()).subject).toBe('CN=alice');
  expect([socket.authorized, ssl.verifiedChain.length]).toEqual([true, 3]);
  expect((await ssl.verifyClientPostHandshake()).subject).toBe('CN=alice');
});

test('gives null for a client that declines, unless a certificate is required', async () => {
  const peer = answering(() => null);
  expect(await (await pair({ peer })).ssl.verifyClientPostHandshake()).toBeNull();
  const { ssl, near } = await pair({ peer, context: serving(REQUIRE | LATER) });
  const error = await rejection(ssl.verifyClientPostHandshake());
  expect(error.code).toBe('ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE');
  await closed(near);
});

test('closes the connection of a client that is refused', async () => {
  const { ssl, socket, near } = await pair({ peer: answering(() => newPki().client.identity) });
  const error = await rejection(ssl.verifyClientPostHandshake());
  expect(error).toMatchObject({ name: 'VerifyError', verifyError: 20, depth: 1 });
  expect([socket.authorized, ssl.peerCertificate]).toEqual([false, null]);
  await closed(near);
});

test("grants nothing before the client's Finished message", async () => {
  const verified = deferred();
  const context = serving().setVerify(PEER | LATER, (ok, ctx) => {
    if (ctx.errorDepth === 0) verified.resolve();
    return ok;
  });
  const { port, next } = await serve({ context });
  const tap = await wiretap(port);
  (await dial(tap.port, answering())).resume();
  const { ssl, socket } = await next();
  tap.rewrite((records) => records.subarray(0, -1));
  const granted = vi.fn();
  ssl.verifyClientPostHandshake().then(granted, () => {});
  await verified.promise;
  await settle();
  expect([granted.mock.calls, socket.authorized, ssl.peerCertificate]).toEqual([[], false, null]);
});

test('runs authorize again, and holds the data until it answers', async () => {
  const questions = queue();
  const authorize = (ssl) => !ssl.peerCertificate || new Promise(questions.push);
  const { ssl, socket, near } = await pair({ authorize });
  const data = vi.fn();
  socket.on('data', data);
  const asking = ssl.verifyClientPostHandshake();
  const answer = await questions.next();
  near.write('secret');
  await settle();
  expect(data).not.toHaveBeenCalled();
  answer(true);
  expect([await reply(socket), (await asking).subject]).toEqual(['secret', 'CN=alice']);

  const again = rejection(ssl.verifyClientPostHandshake());
  const refuse = await questions.next();
  near.write(Buffer.alloc(32 * 1024 * 1024));
  await settle();
  expect(near.writableLength).toBeGreaterThan(0);
  refuse(false);
  expect([(await again).verifyError, data.mock.calls.length]).toEqual([50, 1]);
});

const H2 = { ALPNProtocols: ['h2'] };

test.each([
  ['TLS 1.2', { dialing: { maxVersion: 'TLSv1.2' } }, 'ERR_PHA_PROTOCOL_VERSION'],
  ['HTTP/2', { own: H2, dialing: H2 }, 'ERR_PHA_HTTP2'],
  [
    'a client without the extension',
    { peer: new SslContext({ ca: root.pem }) },
    'ERR_PHA_NOT_OFFERED',
  ],
  ['SSL_VERIFY_NONE', { context: serving(NONE) }, 'ERR_PHA_VERIFY_MODE'],
])('has an error for %s, and keeps the connection', async (_, options, code) => {
  const { ssl, socket, near } = await pair(options);
  expect((await rejection(ssl.verifyClientPostHandshake())).code).toBe(code);
  near.write('still here');
  expect(await reply(socket)).toBe('still here');
});

test('has errors for a second request, for no answer, and for an abort', async () => {
  const silent = () => pair({ peer: answering(() => deferred().promise) });
  const codeOf = async (ssl, options) =>
    (await rejection(ssl.verifyClientPostHandshake(options))).code;
  const { ssl, near } = await silent();
  const first = codeOf(ssl, { timeout: 50 });
  expect(await codeOf(ssl)).toBe('ERR_PHA_PENDING');
  expect(await first).toBe('ERR_PHA_TIMEOUT');
  expect(await codeOf(ssl)).toBe('ERR_PHA_PENDING');
  expect(await codeOf(sslOf(near))).toBe('ERR_INVALID_STATE');
  expect(await codeOf((await silent()).ssl, { signal: AbortSignal.timeout(20) })).toBe('ABORT_ERR');
  const leaving = await silent();
  const last = codeOf(leaving.ssl);
  leaving.near.destroy();
  expect(await last).toMatch(/ERR_SOCKET_CLOSED|ECONNRESET|EPIPE/);
});

test('fails, and does not end cleanly, if the transport ends while it holds input', async () => {
  const [near, far] = duplexPair();
  const [socket, dialed] = await Promise.all([
    accept(far, { context: serving(), authorize: () => true }),
    connect({ socket: near, context: answering() }),
  ]);
  closeAfterTest(dialed).resume().write('unread');
  await once(closeAfterTest(socket), 'readable');
  // After the answer is read, and before authorize is asked about it.
  far.once('data', () => process.nextTick(() => far.emit('end')));
  const error = await rejection(sslOf(socket).verifyClientPostHandshake());
  expect([error.code, sslOf(socket).peerCertificate.subject]).toEqual(['ECONNRESET', 'CN=alice']);
});

test('asks only once under SSL_VERIFY_CLIENT_ONCE', async () => {
  const { ssl } = await pair({ context: serving(PEER | LATER | ONCE) });
  await ssl.verifyClientPostHandshake();
  expect((await rejection(ssl.verifyClientPostHandshake())).code).toBe('ERR_PHA_CLIENT_ONCE');
});

describe('a renegotiation', () => {
  const dialing = { maxVersion: 'TLSv1.2' };
  const renegotiate = (socket) => socket.renegotiate({}, () => {});

  test.each(['near', 'socket'])('by %s is verified like a first handshake', async (starter) => {
    const choose = vi.fn(() => newPki().client.identity).mockReturnValueOnce(client.identity);
    const ends = await pair({ context: serving(REQUIRE), peer: answering(choose), dialing });
    renegotiate(ends[starter]);
    const [error] = await once(ends.socket.resume(), 'error');
    expect(error).toMatchObject({ verifyError: 20, depth: 1 });
    expect([ends.socket.authorized, ends.socket.destroyed]).toEqual([false, true]);
  });

  test("lets no data past authorize, though a 'newSession' listener delays Node", async () => {
    const choose = vi.fn(() => root.issue('banned').identity).mockReturnValueOnce(client.identity);
    const authorize = (ssl) => ssl.peerCertificate.subject === 'CN=alice';
    const { server: host, port, next } = await serve({ context: serving(REQUIRE), authorize });
    const secureOptions = SSL_OP_NO_TICKET;
    host.once('newSession', (_id, _data, done) => done());
    const tap = await wiretap(port);
    const near = await dial(tap.port, answering(choose), { ...dialing, secureOptions });
    const { socket, ssl } = await next();
    const failure = once(socket.resume(), 'error');
    near.resume().renegotiate({}, () => {});
    const [, , done] = await once(host, 'newSession');
    // Node's client sends no data this early. A bad record shows as well whether libssl reads on.
    tap.toServer(Buffer.from([23, 3, 3, 0, 1, 0]));
    await settle();
    expect([ssl.peerCertificate.subject, socket.destroyed]).toEqual(['CN=banned', false]);
    done();
    expect((await failure)[0].verifyError).toBe(50);
  });

  test('keeps an answer of authorize waiting until the new key is proved', async () => {
    const bob = root.issue('bob');
    const renegotiating = deferred();
    const names = [];
    const authorize = async (_ssl, socket) => {
      await renegotiating.promise;
      names.push(socket.getPeerCertificate().subject.CN);
      return true;
    };
    const context = serving(REQUIRE).setVerify(REQUIRE, (ok, ctx) => {
      if (ctx.cert.subject === 'CN=bob') setImmediate(renegotiating.resolve);
      return ok;
    });
    const { server: host, port } = await serve({ context, authorize });
    const admitted = vi.fn();
    host.on('secureConnection', admitted);
    const tap = await wiretap(port);
    const choose = vi.fn().mockReturnValueOnce(client.identity);
    choose.mockImplementation(() => {
      // Only the first record, which has the certificate, gets through.
      tap.rewrite((data) => {
        tap.rewrite(() => '');
        return data.subarray(0, 5 + data.readUInt16BE(3));
      });
      return bob.identity;
    });
    const near = await dial(tap.port, answering(choose), dialing);
    await settle();
    renegotiate(near.resume());
    await vi.waitFor(() => expect(names).toEqual(['bob']), 30_000);
    await settle();
    expect(admitted).not.toHaveBeenCalled();
  });

  test("runs the client's callback again", async () => {
    let accepts = true;
    const peer = answering().setVerify(PEER, (ok) => ok && accepts);
    const { near, socket } = await pair({ peer, dialing });
    accepts = false;
    renegotiate(socket.resume());
    expect((await once(near, 'error'))[0].verifyError).toBe(50);
  });

  test.each([
    [REQUIRE, 2],
    [REQUIRE | ONCE, 1],
  ])('under mode %i asks %i times, and runs authorize', async (mode, times) => {
    const choose = vi.fn(() => client.identity);
    const authorize = vi.fn(() => true);
    const options = { context: serving(mode), peer: answering(choose), dialing, authorize };
    const { near, socket, ssl } = await pair(options);
    renegotiate(near);
    await once(socket.resume(), 'secure');
    expect([choose.mock.calls.length, authorize.mock.calls.length]).toEqual([times, 2]);
    expect([socket.authorized, ssl.peerCertificate.subject]).toEqual([true, 'CN=alice']);
  });
});
