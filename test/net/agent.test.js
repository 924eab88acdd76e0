import { once } from 'node:events';
import https from 'node:https';
import { Agent, SslContext, sslOf, X509Store } from 'openssl-verify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { days, newPki } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';
import { deferred, get, HOST, listen, PEER, rejection, settle, VERSIONS } from '../support/tls.js';
import { flags } from '../verify/support.js';

const { root, ca, server } = newPki();
const trusting = () => new SslContext({ ca: root.pem });

function agentOf(context, options) {
  const agent = new Agent({ context, ...options });
  onTestFinished(() => agent.destroy());
  return agent;
}

function revoke(context) {
  context.store.addCrls(ca.crl([server]).der).param.setFlags(flags('CRL_CHECK'));
}

describe.each(VERSIONS)('on %s', (maxVersion) => {
  async function origin(cert = server, respond = (response) => response.end('ok')) {
    const requests = [];
    const host = https.createServer({ ...cert.identity, maxVersion }, (request, response) => {
      requests.push(request.url);
      respond(response);
    });
    return { requests, port: await listen(host) };
  }

  test('fails a request with a VerifyError, and sends none of it', async () => {
    const { port, requests } = await origin(ca.issueServer('localhost', { notAfter: days(-1) }));
    const error = await rejection(get(port, { agent: agentOf(trusting()) }));
    expect(error).toMatchObject({ name: 'VerifyError', code: 'CERT_HAS_EXPIRED', depth: 0 });
    expect(requests).toEqual([]);
  });

  test("sends nothing before a 'secureConnect' listener or checkServerIdentity has spoken", async () => {
    const { port, requests } = await origin();
    const mine = new Error('mine');
    const request = https.get({ host: HOST, port, agent: agentOf(trusting()) });
    request.on('socket', (socket) => socket.on('secureConnect', () => request.destroy(mine)));
    expect(await once(request, 'error')).toEqual([mine]);
    const agent = agentOf(trusting(), { checkServerIdentity: () => mine });
    expect(await rejection(get(port, { agent }))).toBe(mine);
    await settle();
    expect(requests).toEqual([]);
  });

  test("is not confused by a connection that a 'connect' listener opens", async () => {
    const [stranger, side] = [await origin(newPki().server), await origin()];
    const request = https.get({ host: HOST, port: stranger.port, agent: agentOf(trusting()) });
    const [socket] = await once(request, 'socket');
    const other = deferred();
    socket.prependListener('connect', () => other.resolve(get(side.port, { ca: root.pem })));
    const [[error], { body }] = await Promise.all([once(request, 'error'), other.promise]);
    expect([error.verifyError, stranger.requests, body]).toEqual([20, [], 'ok']);
  });

  test('reuses idle sockets and sessions', async () => {
    const { port } = await origin();
    for (const [keepAlive, again] of [
      [true, { reused: true }],
      [false, { reused: false, resumed: true }],
    ]) {
      const agent = agentOf(trusting(), { keepAlive });
      expect(await get(port, { agent })).toMatchObject({ body: 'ok', resumed: false });
      await settle();
      const second = await get(port, { agent });
      expect(second).toMatchObject(again);
      expect([second.socket.authorized, sslOf(second.socket).verifyResult]).toEqual([true, 0]);
    }
  });

  describe.each([true, false])('with keepAlive %s', (keepAlive) => {
    test.each([
      ['a CRL', revoke, 23],
      ['a new store', (context) => (context.store = new X509Store()), 20],
      ['a callback', (context) => context.setVerify(PEER, () => false), 50],
      ['a parameter', (context) => context.setVerifyDepth(0), 22],
    ])('verifies afresh after %s', async (_, change, verifyError) => {
      const { port } = await origin();
      const context = trusting();
      const agent = agentOf(context, { keepAlive });
      await get(port, { agent });
      await settle();
      change(context);
      expect(await rejection(get(port, { agent }))).toMatchObject({ verifyError });
    });
  });

  test('does not hand a busy socket from before a change to a queued request', async () => {
    const asked = deferred();
    const { port } = await origin(server, asked.resolve);
    const context = trusting();
    const agent = agentOf(context, { keepAlive: true, maxSockets: 1 });
    const first = get(port, { agent });
    const response = await asked.promise;
    revoke(context);
    const second = rejection(get(port, { agent }));
    response.end('ok');
    expect((await first).body).toBe('ok');
    expect((await second).verifyError).toBe(23);
  });

  test('shares no socket with the global agent', async () => {
    const { port } = await origin();
    await get(port, { secureContext: trusting().secureContext });
    const agent = agentOf(trusting().setVerify(PEER, () => false));
    expect((await rejection(get(port, { agent }))).verifyError).toBe(50);
  });
});

test('refuses options that it could only pass over', () => {
  const agent = agentOf(trusting());
  for (const options of [{ context: trusting() }, { checkServerIdentity() {} }, { setup() {} }]) {
    const error = thrownBy(() => https.request({ host: HOST, agent, ...options }));
    expect(error.code).toBe('ERR_INVALID_ARG_VALUE');
  }
  expect(thrownBy(() => new Agent({})).code).toBe('ERR_INVALID_ARG_TYPE');
  expect(thrownBy(() => agentOf(trusting(), { ca: root.pem })).code).toBe('ERR_INVALID_ARG_VALUE');
});
