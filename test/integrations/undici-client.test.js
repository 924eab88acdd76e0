import http2 from 'node:http2';
import { setImmediate } from 'node:timers/promises';
import { connector } from 'openssl-verify';
import undici, { Agent, ProxyAgent } from 'undici';
import { describe, expect, test } from 'vitest';
import { createDispatcher } from '../../examples/integrations/undici-client.ts';
import { missingProgram } from '../support/system.js';
import { rejection } from '../support/tls.js';
import { testHttpClient } from './support/http-clients.js';
import { origin, plainOrigin } from './support/origin.js';
import {
  banEveryone,
  bannedServer,
  clientContext,
  expectBanned,
  expectLeftToNode,
  goodServer,
  watchedContext,
} from './support/parties.js';
import { tinyproxy, TINYPROXY } from './support/proxy.js';

const through = (dispatcher) => async (url, init) =>
  (await undici.fetch(url, { ...init, dispatcher })).text();

testHttpClient({
  create: (context) => through(createDispatcher(context)),
  causeOf: (error) => error.cause,
});

describe.each([
  ['tlsOptions', createDispatcher, true],
  ['a connector', (context) => new Agent({ connect: connector({ context }) }), false],
])('with %s', (_, dispatcherOf, keepsSockets) => {
  test("verifies for Node's global fetch", async () => {
    const dispatcher = dispatcherOf(clientContext());
    const [good, banned] = [await origin(goodServer), await origin(bannedServer)];
    expect(await (await fetch(good.url, { dispatcher })).text()).toBe('hello');
    expectBanned((await rejection(fetch(banned.url, { dispatcher }))).cause);
    expect(banned.requests).toEqual([]);
  });

  test(`applies a change to the context to ${keepsSockets ? 'new' : 'all'} sockets`, async () => {
    const context = clientContext();
    const get = through(dispatcherOf(context));
    const { url } = await origin(goodServer);
    await get(url);
    // undici takes a turn of the event loop to free the socket.
    await setImmediate();
    banEveryone(context);
    if (keepsSockets) expect(await get(url, { headers: { connection: 'close' } })).toBe('hello');
    expectBanned((await rejection(get(url))).cause, 'CN=localhost');
  });
});

test.each([
  ['tlsOptions', (context) => context.tlsOptions],
  ['a connector', (context) => connector({ context, ALPNProtocols: ['h2', 'http/1.1'] })],
])('speaks HTTP/2 with %s', async (_, connectOf) => {
  const dispatcher = new Agent({ connect: connectOf(clientContext()), allowH2: true });
  const { url } = await origin(goodServer, 'TLSv1.3', http2.createSecureServer);
  expect(await through(dispatcher)(url)).toBe('hello');
});

test('a connector follows no redirect to http:', async () => {
  const [secure, plain] = [await origin(goodServer), await plainOrigin()];
  const get = through(new Agent({ connect: connector({ context: clientContext() }) }));
  const error = await rejection(get(`${secure.url}?to=${plain.url}`));
  expect(error.cause.code).toBe('ERR_INVALID_PROTOCOL');
  expect(plain.requests).toEqual([]);
});

test.skipIf(missingProgram(TINYPROXY))('ProxyAgent reads requestTls, and not connect', async () => {
  const [{ url: uri }, { url }] = [await tinyproxy(), await origin(bannedServer)];
  const { context, calls } = watchedContext();
  const refusal = async (options) =>
    (await rejection(through(new ProxyAgent({ uri, ...options }))(url))).cause;
  expectLeftToNode(await refusal({ connect: context.tlsOptions }), calls);
  expectBanned(await refusal({ requestTls: context.tlsOptions }));
});
