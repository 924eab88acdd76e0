import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { createConnection, SslContext, sslOf } from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';
import {
  closeAfterTest,
  HOST,
  listen,
  PEER,
  reply,
  serveStock,
  settle,
  VERSIONS,
} from '../support/tls.js';

const { root, ca, server } = newPki();
const trusting = () => new SslContext({ ca: root.pem });
const open = (port, options) =>
  closeAfterTest(createConnection({ host: HOST, port, context: trusting(), ...options }));

describe.each(VERSIONS)('on %s', (maxVersion) => {
  async function echo() {
    const heard = [];
    const host = tls.createServer({ ...server.identity, maxVersion }, (socket) => {
      closeAfterTest(socket)
        .on('data', (data) => heard.push(`${data}`))
        .pipe(socket);
    });
    return { heard, port: await listen(host) };
  }

  test('gives the socket at once, and sends early writes when it is secure', async () => {
    const socket = open((await echo()).port);
    expect([socket.connecting, sslOf(socket).peerCertificate]).toEqual([true, null]);
    socket.cork();
    socket.write('pass');
    socket.end('word');
    expect(await reply(socket)).toBe('password');
  });

  test.each([
    ['libssl', { context: trusting().setVerify(PEER, () => false) }],
    ['checkServerIdentity', { checkServerIdentity: () => new Error('no') }],
  ])('sends no byte to a server that %s refuses, and fails the write', async (_, options) => {
    const { port, heard } = await echo();
    const written = new Promise((resolve) => open(port, options).write('password', resolve));
    expect((await written).code).toBe('ERR_SOCKET_CLOSED');
    await settle();
    expect(heard).toEqual([]);
  });
});

test('throws for bad options, and emits an abort', async () => {
  const { port } = await serveStock(server.identity);
  expect(thrownBy(() => open(port, { ca: root.pem })).code).toBe('ERR_INVALID_ARG_VALUE');
  expect(await reply(open(port, { signal: AbortSignal.abort() }))).toBe('ABORT_ERR');
});

test('fails a socket that a wrapper of tls.connect gives in place of ours', async () => {
  const { port } = await serveStock(server.identity);
  const original = tls.connect;
  vi.spyOn(tls, 'connect').mockImplementation(() =>
    original({ host: HOST, port, rejectUnauthorized: false }),
  );
  expect(await reply(open(port))).toBe('ERR_HANDSHAKE_UNCHECKED');
});

describe('a socket that is given with no host', () => {
  /** The address is only a label: the traffic stays on loopback. */
  async function verdict(cert, remoteAddress) {
    const socket = net.connect((await serveStock(cert.identity)).port, HOST);
    Object.defineProperty(socket, 'remoteAddress', {
      get: () => (socket.connecting ? undefined : remoteAddress),
    });
    return reply(closeAfterTest(createConnection({ socket, context: trusting() })));
  }
  const local = ca.issue('localhost', { dns: ['localhost'] });
  const remote = ca.issue('remote', { ip: ['192.0.2.1'] });

  test('is checked against the address that it leads to', async () => {
    expect(await verdict(local, '192.0.2.1')).toBe('IP_ADDRESS_MISMATCH');
    expect(await verdict(remote, '192.0.2.1')).toBe('hello');
    expect(await verdict(remote, '::ffff:192.0.2.1')).toBe('hello');
  });

  test.each([HOST, '::1', undefined])('is "localhost" at %s, as in Node', async (address) => {
    expect(await verdict(local, address)).toBe('hello');
  });
});

test("emits 'OCSPResponse' and 'keylog', which connect is too late for", async () => {
  const { server: host, port } = await serveStock(server.identity);
  host.on('OCSPRequest', (_cert, _issuer, done) => done(null, ca.ocsp(server)));
  const socket = open(port, { requestOCSP: true });
  const [[response], [line]] = await Promise.all([
    once(socket, 'OCSPResponse'),
    once(socket, 'keylog'),
  ]);
  expect([response.length > 0, `${line}`]).toEqual([true, expect.stringContaining('SECRET')]);
});
