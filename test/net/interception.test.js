// Sockets whose SSL is not simply the first one that tls.connect makes.
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { Agent, SslContext } from 'openssl-verify';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import { freePort } from '../support/peers.js';
import { captureWarnings } from '../support/system.js';
import { closeAfterTest, dial, get, HOST, rejection, serveStock } from '../support/tls.js';

const { root, server, client } = newPki();
const trusting = (options) => new SslContext({ ca: root.pem, ...options });

describe('when tls.connect is wrapped', () => {
  const original = tls.connect;

  /** As HTTP mocks do: a socket that never shakes hands speaks for a real one. */
  const front = (make) => (options) => {
    const socket = make(options);
    setImmediate(() => {
      closeAfterTest(original(options))
        .on('secureConnect', () => socket.emit('secureConnect'))
        .on('error', (error) => socket.destroy(error));
    });
    return socket;
  };

  const MOCKS = {
    'a TLSSocket with our options': front(
      (options) => new tls.TLSSocket(new net.Socket(), options),
    ),
    'a TLSSocket of its own': front(() => new tls.TLSSocket(new net.Socket())),
    'a connection without our context': (options) =>
      original({ ...options, secureContext: undefined }),
  };

  describe.each(Object.keys(MOCKS))('and gives %s', (mock) => {
    test.each([
      ['connect', (port, context) => dial(port, context)],
      ['Agent', (port, context) => get(port, { agent: new Agent({ context }) })],
    ])('%s refuses it, though the server is good', async (_, open) => {
      const { port } = await serveStock(server.identity);
      captureWarnings();
      vi.spyOn(tls, 'connect').mockImplementation(MOCKS[mock]);
      expect((await rejection(open(port, trusting()))).code).toBe('ERR_HANDSHAKE_UNCHECKED');
    });
  });

  test('and passes the call on, as tracers do, nothing changes', async () => {
    const { port } = await serveStock(server.identity);
    vi.spyOn(tls, 'connect').mockImplementation((options) => original({ ...options }));
    expect((await dial(port, trusting())).authorized).toBe(true);
  });
});

describe('when Node moves to a second address inside tls.connect', () => {
  /** The first attempt fails before any I/O, since its local port is taken. */
  async function twoAddresses(skip) {
    // The second needs that port to be free under IPv4.
    const port = await freePort();
    const taken = net.createServer().listen({ host: '::1', port, ipv6Only: true });
    onTestFinished(() => taken.close());
    await once(taken, 'listening').catch(() => skip('There is no IPv6 loopback'));
    const addresses = [
      { address: '::1', family: 6 },
      { address: HOST, family: 4 },
    ];
    const lookup = (_host, _options, answer) => answer(null, addresses);
    return { servername: undefined, localPort: port, lookup };
  }

  test('a good server is reached', async ({ skip }) => {
    const { port } = await serveStock(server.identity);
    const socket = await dial(port, trusting(), {
      host: 'localhost',
      ...(await twoAddresses(skip)),
    });
    expect(socket.authorized).toBe(true);
  });

  test('a server with the wrong name is not shown the client certificate', async ({ skip }) => {
    const asking = { maxVersion: 'TLSv1.2', requestCert: true, rejectUnauthorized: false };
    const { port, next } = await serveStock({ ...server.identity, ...asking });
    const options = { host: 'other.test', ...(await twoAddresses(skip)) };
    const error = await rejection(dial(port, trusting(client.identity), options));
    expect(error).toMatchObject({ code: 'HOSTNAME_MISMATCH', depth: 0 });
    expect((await next()).error).toBeDefined();
  });
});

test.each([
  ['connect', (port, options) => dial(port, trusting(), options)],
  [
    'an Agent',
    (port, options) => get(port, { ...options, agent: new Agent({ context: trusting() }) }),
  ],
])('when every address fails inside tls.connect, %s gives that error', async (_, reach) => {
  const { port } = await serveStock(server.identity);
  const lookup = (_host, _options, answer) => answer(null, [{ address: HOST, family: 4 }]);
  const error = await rejection(reach(port, { host: 'localhost', localPort: port, lookup }));
  expect(error.code).toBe('EADDRINUSE');
});
