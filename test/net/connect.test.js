import { once } from 'node:events';
import net from 'node:net';
import { duplexPair } from 'node:stream';
import tls from 'node:tls';
import { accept, attach, connect, SslContext, sslOf } from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import { freePort } from '../support/peers.js';
import { thrownBy } from '../support/system.js';
import {
  closeAfterTest,
  dial,
  dialStock,
  HOST,
  listen,
  PEER,
  rejection,
  reply,
  REQUIRE,
  serveStock,
  settle,
  VERSIONS,
} from '../support/tls.js';

const { root, ca, server, client } = newPki();
const elsewhere = ca.issue('other.test', { dns: ['other.test', 'xn--bcher-kva.test'] });
const trusting = (options) => new SslContext({ ca: root.pem, ...options });

describe.each(VERSIONS)('the name check on %s', (maxVersion) => {
  const host = async (cert) => (await serveStock({ ...cert.identity, maxVersion })).port;

  test('has libssl refuse another name, and says which', async () => {
    const error = await rejection(dial(await host(elsewhere), trusting()));
    expect(error).toMatchObject({ code: 'HOSTNAME_MISMATCH', verifyError: 62, depth: 0 });
    expect(error.message).toContain('wanted localhost, and it has DNS:other.test');
  });

  test('checks the address when there is no name', async () => {
    const byAddress = { servername: undefined };
    const socket = await dial(await host(server), trusting(), byAddress);
    expect([socket.authorized, sslOf(socket).servername]).toEqual([true, null]);
    const error = await rejection(dial(await host(elsewhere), trusting(), byAddress));
    expect(error).toMatchObject({ code: 'IP_ADDRESS_MISMATCH', depth: 0 });
  });

  test.each(['OTHER.test', 'other.test.', 'bücher.test'])('takes %s', async (servername) => {
    expect((await dial(await host(elsewhere), trusting(), { servername })).authorized).toBe(true);
  });

  test.each([
    ['the context', (context) => void context.param.setHost('other.test')],
    ['the store', (context) => void context.store.param.setHost('other.test')],
    ['setup', () => ({ setup: (ssl) => ssl.setHost('other.test') })],
  ])('gives way to a name from %s', async (_, configure) => {
    const context = trusting();
    const options = configure(context);
    const socket = await dial(await host(elsewhere), context, options);
    expect(sslOf(socket).param.peername).toBe('other.test');
    expect((await rejection(dial(await host(server), context, options))).verifyError).toBe(62);
  });

  test('survives a swap of the store that named the host', async () => {
    const [context, port] = [trusting(), await host(server)];
    context.store.param.setHost('other.test');
    const connecting = dial(port, context);
    context.store = trusting().store;
    expect((await rejection(connecting)).verifyError).toBe(62);
  });

  test('is off under checkHost: false', async () => {
    const socket = await dial(await host(elsewhere), trusting(), { checkHost: false });
    expect(socket.authorized).toBe(true);
  });
});

test('takes the name from a socket that it is given', async () => {
  const { port } = await serveStock(elsewhere.identity);
  const lookup = (_host, _options, answer) => setImmediate(answer, null, HOST, 4);
  const plain = net.connect({ host: 'other.test', port, lookup, autoSelectFamily: false });
  const socket = closeAfterTest(await connect({ socket: plain, context: trusting() }));
  expect(sslOf(socket).param.peername).toBe('other.test');
});

test('gives a real TLSSocket, whose own methods work', async () => {
  const { port } = await serveStock({ ...server.identity, ALPNProtocols: ['b'] });
  const socket = await dial(port, trusting(), { ALPNProtocols: ['a', 'b'] });
  expect(socket).toBeInstanceOf(tls.TLSSocket);
  expect(socket.getPeerCertificate().subject.CN).toBe('localhost');
  expect([socket.alpnProtocol, await reply(socket)]).toEqual(['b', 'hello']);
});

test('applies the key and protocol options of one connection', async () => {
  const { port, next } = await serveStock({ ...server.identity, ca: root.pem, requestCert: true });
  const ciphers = 'ECDHE-ECDSA-CHACHA20-POLY1305';
  const options = { ...client.identity, maxVersion: 'TLSv1.2', ciphers, ecdhCurve: 'P-256' };
  const socket = await dial(port, trusting(), options);
  expect([socket.getProtocol(), socket.getCipher().name]).toEqual(['TLSv1.2', ciphers]);
  expect(socket.getEphemeralKeyInfo().name).toBe('prime256v1');
  expect((await next()).socket.getPeerCertificate().subject.CN).toBe('alice');
});

test("never goes below the context's least version", async () => {
  const { port } = await serveStock({ ...server.identity, maxVersion: 'TLSv1.2' });
  const context = trusting({ minVersion: 'TLSv1.3' });
  const error = await rejection(dial(port, context, { minVersion: 'TLSv1.2' }));
  expect(error.code).toMatch(/PROTOCOL/);
});

test("runs the user's checkServerIdentity on top", async () => {
  const { port } = await serveStock(server.identity);
  const mine = new Error('mine');
  const checkServerIdentity = vi.fn().mockReturnValueOnce(undefined).mockReturnValueOnce(mine);
  await dial(port, trusting(), { checkServerIdentity });
  expect(checkServerIdentity.mock.calls[0]).toMatchObject([
    'localhost',
    { subject: { CN: 'localhost' } },
  ]);
  expect(await rejection(dial(port, trusting(), { checkServerIdentity }))).toBe(mine);
  const error = await rejection(dial(port, trusting(), { checkServerIdentity: async () => {} }));
  expect(error).toMatchObject({ verifyError: 50, cause: { code: 'ERR_INVALID_RETURN_VALUE' } });
});

test('verifies the address that answers, when Node tries several', async () => {
  const { port } = await serveStock(server.identity);
  // Both are loopback, and only the second has the server.
  const addresses = ['127.0.0.2', HOST].map((address) => ({ address, family: 4 }));
  const lookup = (_host, _options, answer) => setImmediate(answer, null, addresses);
  const options = { host: 'localhost', autoSelectFamily: true, lookup };
  expect((await dial(port, trusting(), options)).authorized).toBe(true);
  const refusing = trusting().setVerify(PEER, () => false);
  expect((await rejection(dial(port, refusing, options))).verifyError).toBe(50);
});

test('rejects on a refused connection, a timeout, an abort or a hang-up', async () => {
  const codeOf = async (port, options) => (await rejection(dial(port, trusting(), options))).code;
  expect(await codeOf(await freePort())).toBe('ECONNREFUSED');
  const silent = await listen(net.createServer(closeAfterTest));
  expect(await codeOf(silent, { handshakeTimeout: 20 })).toBe('ERR_TLS_HANDSHAKE_TIMEOUT');
  expect(await codeOf(silent, { signal: AbortSignal.timeout(20) })).toBe('ABORT_ERR');
  expect(await codeOf(silent, { signal: AbortSignal.abort() })).toBe('ABORT_ERR');
  const rude = await listen(net.createServer((socket) => closeAfterTest(socket).end()));
  expect(await codeOf(rude)).toBe('ECONNRESET');
});

// Node pauses a stream just before it makes the SSL for it.
describe('a socket that is made in the middle of ours', () => {
  async function interleave(context, options) {
    const [stranger, side] = await Promise.all(
      [newPki().server, server].map((each) => serveStock(each.identity)),
    );
    const [near, far] = duplexPair();
    let inner;
    near.once('pause', () => (inner = reply(dialStock(side.port, options))));
    const outer = rejection(connect({ socket: near, context }));
    await inner;
    far.pipe(closeAfterTest(net.connect(stranger.port, HOST))).pipe(far);
    return [await inner, (await outer).code];
  }

  test('keeps its own settings, and leaves ours', async () => {
    const strict = trusting().setVerify(PEER, () => false);
    const untrusted = 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY';
    expect(await interleave(trusting(), { ca: root.pem })).toEqual(['hello', untrusted]);
    expect(await interleave(trusting(), { secureContext: strict.secureContext })).toEqual([
      'ERR_SSL_CERTIFICATE_VERIFY_FAILED',
      untrusted,
    ]);
  });

  test('is verified apart from ours, though it has the same context', async () => {
    const context = trusting();
    const outcomes = await interleave(context, { secureContext: context.secureContext });
    expect(outcomes).toEqual(['hello', 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY']);
  });

  test("does not get an attached server's trust", async () => {
    const { port } = await serveStock(server.identity);
    const host = attach(tls.createServer(), { context: trusting(server.identity) });
    const [near] = duplexPair();
    let inner;
    near.once('pause', () => (inner = reply(dialStock(port, { ca: newPki().root.pem }))));
    host.emit('connection', closeAfterTest(near));
    expect(await inner).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY');
  });
});

test('ignores NODE_TLS_REJECT_UNAUTHORIZED', async () => {
  const { port } = await serveStock(server.identity);
  vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
  vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  expect((await rejection(dial(port, new SslContext()))).verifyError).toBe(20);
});

test.each([
  [{ context: undefined }, 'ERR_INVALID_ARG_TYPE'],
  [{ ca: 'x' }, 'ERR_INVALID_ARG_VALUE'],
  [{ crl: 'x' }, 'ERR_INVALID_ARG_VALUE'],
  [{ secureContext: {} }, 'ERR_INVALID_ARG_VALUE'],
  [{ rejectUnauthorized: false }, 'ERR_INVALID_ARG_VALUE'],
  [{ checkHost: 0 }, 'ERR_INVALID_ARG_TYPE'],
  [{ servername: '.test' }, 'ERR_INVALID_ARG_VALUE'],
  [{ servername: 'localhost\0.test' }, 'ERR_INVALID_ARG_VALUE'],
  [{ servername: '\u3002test' }, 'ERR_INVALID_ARG_VALUE'],
  [{ servername: 'localhost#\u00e9.test' }, 'ERR_INVALID_ARG_VALUE'],
  [{ handshakeTimeout: -1 }, 'ERR_OUT_OF_RANGE'],
])('refuses the options %j', async (options, code) => {
  const { port } = await serveStock(server.identity);
  expect((await rejection(dial(port, trusting(), options))).code).toBe(code);
});

test("leaves no timer behind if Node's constructor throws", async () => {
  const options = { highWaterMark: -1, handshakeTimeout: 1 };
  const error = await rejection(dial(await freePort(), trusting(), options));
  await settle();
  expect(error.code).toBe('ERR_INVALID_ARG_VALUE');
});

test('runs a replacement of tls.checkServerIdentity, as Node does', async () => {
  const { port } = await serveStock(server.identity);
  const mine = new Error('mine');
  vi.spyOn(tls, 'checkServerIdentity').mockReturnValue(mine);
  expect(await rejection(dial(port, trusting()))).toBe(mine);
  expect(await once(dialStock(port, trusting().tlsOptions), 'error')).toEqual([mine]);
});

test('sslOf refuses a socket that is not ours', async () => {
  const socket = dialStock((await serveStock(server.identity)).port);
  expect(thrownBy(() => sslOf(socket)).code).toBe('ERR_INVALID_ARG_TYPE');
});

describe.each(VERSIONS)('accept on %s', (maxVersion) => {
  const context = trusting({ ...server.identity, maxVersion }).setVerify(REQUIRE);

  test('upgrades a connection after STARTTLS', async () => {
    const plain = net.createServer(async (stream) => {
      await once(stream, 'data');
      stream.write('go ahead');
      const socket = await accept(stream, { context, ALPNProtocols: ['smtp'] });
      closeAfterTest(socket).write(`${sslOf(socket).peerCertificate.subject} ${socket.authorized}`);
    });
    const stream = net.connect(await listen(plain), HOST);
    stream.write('STARTTLS');
    await once(stream, 'data');
    const options = { socket: stream, ALPNProtocols: ['smtp'] };
    const socket = await dial(undefined, trusting(client.identity), options);
    expect([socket.alpnProtocol, await reply(socket)]).toEqual(['smtp', 'CN=alice true']);
  });

  test('accepts and refuses on any pair of streams', async () => {
    const meet = (identity) => {
      const [near, far] = duplexPair();
      connect({ socket: near, context: trusting(identity) }).then(closeAfterTest, () => {});
      return accept(far, { context });
    };
    expect(closeAfterTest(await meet(client.identity)).authorized).toBe(true);
    const error = await rejection(meet(newPki().client.identity));
    expect(error).toMatchObject({ name: 'VerifyError', verifyError: 20, depth: 1 });
  });
});

test('accept rejects on a timeout, an abort, a hang-up, junk or bad arguments', async () => {
  const context = trusting(server.identity);
  const codeOf = async (options, act = () => {}) => {
    const [near, far] = duplexPair();
    const accepting = rejection(accept(far, { context, ...options }));
    act(near.on('error', () => {}).resume());
    return (await accepting).code;
  };
  expect(await codeOf({ handshakeTimeout: 20 })).toBe('ERR_TLS_HANDSHAKE_TIMEOUT');
  expect(await codeOf({ signal: AbortSignal.timeout(20) })).toBe('ABORT_ERR');
  expect(await codeOf({}, (near) => near.end())).toBe('ECONNRESET');
  expect(await codeOf({}, (near) => near.write('GET / HTTP/1.1\r\n'))).toBe('ERR_SSL_HTTP_REQUEST');
  expect(await codeOf({ requestCert: true })).toBe('ERR_INVALID_ARG_VALUE');
  expect((await rejection(accept({}, { context }))).code).toBe('ERR_INVALID_ARG_TYPE');
});
