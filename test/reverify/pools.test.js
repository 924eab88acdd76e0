// An Agent and a connector reuse nothing that would now be refused, with reverify or without.
import https from 'node:https';
import { setTimeout } from 'node:timers/promises';
import { Agent, checkChain, connector, constants, distrust, X509Store } from 'openssl-verify';
import { Agent as UndiciAgent, Client, fetch } from 'undici';
import { describe, expect, onTestFinished, test } from 'vitest';
import { days } from '../../pki/index.js';
import { get, HOST, listen } from '../support/tls.js';
import { ca, inSeconds, root, server, watching } from './support.js';

async function origin(cert = server) {
  const host = https.createServer(
    { ...cert.identity, keepAliveTimeout: 60_000 },
    (request, response) => request.resume().on('end', () => response.end()),
  );
  const seen = { connections: 0, requests: 0 };
  host.on('secureConnection', () => seen.connections++).on('request', () => seen.requests++);
  return Object.assign(seen, { port: await listen(host) });
}

const codeOf = (error) => (error.cause?.verifyError ? error.cause.code : error.code);

/** Each gives a function that makes one request, and gives its status or its error's code. */
const POOLS = {
  Agent(context, port) {
    const agent = new Agent({ context, keepAlive: true });
    onTestFinished(() => agent.destroy());
    return () => get(port, { agent }).then(({ status }) => status, codeOf);
  },
  connector(context, port) {
    const dispatcher = new UndiciAgent({ connect: connector({ context }), connections: 1 });
    onTestFinished(() => dispatcher.destroy());
    const post = () =>
      fetch(`https://${HOST}:${port}/`, { dispatcher, method: 'POST', body: 'body' });
    return () => post().then(async (response) => (await response.text(), response.status), codeOf);
  },
};

describe.each(
  Object.keys(POOLS).flatMap((name) => [false, true].map((reverify) => ({ name, reverify }))),
)('$name with reverify: $reverify', ({ name, reverify }) => {
  async function warm(context, cert) {
    const seen = await origin(cert);
    const request = POOLS[name](context, seen.port);
    expect([await request(), await request(), seen.connections]).toEqual([200, 200, 1]);
    return { seen, request };
  }

  test.each([
    ['a new policy', (context) => context.use(distrust(ca.pem)), 'CERT_REVOKED'],
    [
      'a new store',
      (context) => (context.store = new X509Store()),
      'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
    ],
    ['a new callback', (context) => context.setVerify(1, () => false), 'APPLICATION_VERIFICATION'],
  ])('sends nothing more after %s', async (_, change, code) => {
    const context = watching({ reverify });
    const { seen, request } = await warm(context);
    change(context);
    expect([await request(), seen.requests]).toEqual([code, 2]);
  });

  test('goes on without an error after a change that refuses nobody', async () => {
    const context = watching({ reverify });
    const { request } = await warm(context);
    context.store = new X509Store().addCerts(root.pem);
    expect(await request()).toBe(200);
  });

  test('asks a checkChain again after reverify()', async () => {
    let isAllowed = true;
    const context = watching({ reverify, policies: [checkChain(async () => isAllowed)] });
    const { request } = await warm(context);
    isAllowed = false;
    await context.reverify();
    expect(await request()).toBe('APPLICATION_VERIFICATION');
  });

  test('sends nothing while the CRL is missing, though that closes nobody', async () => {
    const context = watching({ reverify });
    context.param.setFlags(constants.X509_V_FLAG_CRL_CHECK);
    context.store.setSource('crls', { crls: ca.crl([], { nextUpdate: days(1) }).pem });
    const { request } = await warm(context);
    context.store.setSource('crls', null);
    expect([await context.reverify(), await request()]).toEqual([0, 'UNABLE_TO_GET_CRL']);
  });
});

test("neither reuses a socket once the server's certificate has expired", async () => {
  const notAfter = inSeconds(4);
  const { port } = await origin(ca.issueServer('localhost', { notAfter }));
  const requests = Object.values(POOLS).map((pool) => pool(watching({ reverify: false }), port));
  const ask = () => Promise.all(requests.map((request) => request()));
  expect(await ask()).toEqual([200, 200]);
  await setTimeout(notAfter - Date.now() + 1100);
  expect(await ask()).toEqual(['CERT_HAS_EXPIRED', 'CERT_HAS_EXPIRED']);
});

test("a request in undici's queue is not sent on a socket that has gone stale meanwhile", async () => {
  const context = watching({ reverify: false });
  let requests = 0;
  const port = await listen(
    https.createServer(server.identity, (_, response) => {
      requests++;
      context.use(distrust(server.pem));
      response.end();
    }),
  );
  const client = new Client(`https://${HOST}:${port}`, { connect: connector({ context }) });
  onTestFinished(() => client.destroy());
  const ask = () =>
    client.request({ path: '/', method: 'GET' }).then(({ body }) => body.text(), codeOf);
  expect([await Promise.all([ask(), ask()]), requests]).toEqual([['', 'CERT_REVOKED'], 1]);
});
