// An Agent behind Node's own proxyEnv.
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { Agent, SslContext, sslOf } from 'openssl-verify';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import { freePort } from '../support/peers.js';
import { thrownBy } from '../support/system.js';
import { closeAfterTest, get, HOST, listen, PEER, rejection, settle } from '../support/tls.js';

const { root, server } = newPki();
const trusting = () => new SslContext({ ca: root.pem });
const hasProxyEnv = Object.getOwnPropertySymbols(new https.Agent({ proxyEnv: {} })).some(
  ({ description }) => description === 'kProxyConfig',
);

test.skipIf(hasProxyEnv)('proxyEnv throws on a Node that would pass over it', () => {
  const error = thrownBy(() => new Agent({ context: trusting(), proxyEnv: {} }));
  expect(error.code).toBe('ERR_INVALID_ARG_VALUE');
});

describe.skipIf(!hasProxyEnv)('through a proxy', () => {
  async function behindProxy(options, origin) {
    const requests = [];
    const host = https.createServer(server.identity, (request, response) => {
      requests.push(request.url);
      response.end();
    });
    const port = await listen(origin ?? host);
    const tunnels = [];
    const proxy = http.createServer().on('connect', (request, near) => {
      tunnels.push(request.url);
      closeAfterTest(near).write('HTTP/1.1 200 OK\r\n\r\n');
      near.pipe(closeAfterTest(net.connect(port, HOST))).pipe(near);
    });
    const proxyEnv = { https_proxy: `http://${HOST}:${await listen(proxy)}` };
    const agent = new Agent({ proxyEnv, ...options });
    onTestFinished(() => agent.destroy());
    return { requests, tunnels, request: (more) => get(port, { agent, ...more }) };
  }

  test('the origin is verified by the context, and its socket reused until a change', async () => {
    const context = trusting();
    const { request, tunnels, requests } = await behindProxy({ context, keepAlive: true });
    expect(sslOf((await request()).socket).param.peername).toBe('localhost');
    await settle();
    expect([(await request()).reused, tunnels.length]).toEqual([true, 1]);
    await settle();
    context.setVerify(PEER, () => false);
    expect(await rejection(request())).toMatchObject({ verifyError: 50 });
    expect([tunnels.length, requests.length]).toEqual([2, 2]);
  });

  test('the name is checked', async () => {
    const { request } = await behindProxy({ context: trusting() });
    expect(await rejection(request({ servername: 'other.test' }))).toMatchObject({
      verifyError: 62,
    });
  });

  test('a socket that a wrapper of tls.connect opens in the tunnel is not used', async () => {
    // It answers along with its Finished message, before it is asked.
    const eager = tls.createServer(
      { ...newPki().server.identity, maxVersion: 'TLSv1.2' },
      (socket) => {
        closeAfterTest(socket).write('HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n');
      },
    );
    const { request } = await behindProxy({ context: trusting() }, eager);
    const original = tls.connect;
    vi.spyOn(tls, 'connect').mockImplementation(({ socket }, onSecure) =>
      original({ socket, rejectUnauthorized: false }, onSecure),
    );
    expect((await rejection(request())).code).toBe('ERR_HANDSHAKE_UNCHECKED');
  });

  test.each([
    [() => ({ handshakeTimeout: 20 }), 'ERR_TLS_HANDSHAKE_TIMEOUT'],
    [() => ({ signal: AbortSignal.timeout(20) }), 'ABORT_ERR'],
  ])('a silent proxy is given up on (%#)', async (limit, code) => {
    const proxyEnv = {
      https_proxy: `http://${HOST}:${await listen(net.createServer(closeAfterTest))}`,
    };
    const agent = new Agent({ context: trusting(), proxyEnv, ...limit() });
    expect((await rejection(get(await freePort(), { agent }))).code).toBe(code);
  });

  test('a refusal does not stall the queue', async () => {
    let calls = 0;
    const context = trusting().setCertVerifyCallback((ctx) => ++calls !== 2 && ctx.verifyCert());
    const { request } = await behindProxy({ context, maxTotalSockets: 1, maxCachedSessions: 0 });
    const close = { headers: { connection: 'close' } };
    const first = request(close);
    const outcomes = await Promise.allSettled([first, request(close), request(close)]);
    expect(outcomes.map(({ value, reason }) => value?.status ?? reason.verifyError).sort()).toEqual(
      [200, 200, 50],
    );
  });
});
