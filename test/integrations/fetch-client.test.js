import http2 from 'node:http2';
import { setImmediate } from 'node:timers/promises';
import { connector, constants, X509Store } from 'openssl-verify';
import { Agent, fetch as undiciFetch } from 'undici';
import { describe, expect, test } from 'vitest';
import { createFetch } from '../../examples/integrations/fetch-client.js';
import { rejection, VERSIONS } from '../support/tls.js';
import { origin, plainOrigin } from './support/origin.js';
import { bannedServer, clientContext, expectBanned, goodServer } from './support/parties.js';

describe.each(VERSIONS)('over %s', (version) => {
  test('fetches from one server, and sends nothing to one that the callback refuses', async () => {
    const fetch = createFetch(clientContext());
    const good = await origin(goodServer, version);
    expect(await (await fetch(good.url)).text()).toBe('hello');

    const banned = await origin(bannedServer, version);
    const error = await rejection(fetch(banned.url, { method: 'POST', body: 'secret' }));
    expectBanned(error.cause);
    await banned.failure();
    expect(banned.requests).toEqual([]);
  });

  test('applies a change of trust to new sockets only', async () => {
    const context = clientContext();
    const fetch = createFetch(context);
    const { url } = await origin(goodServer, version);
    await (await fetch(url)).text();
    // undici takes a turn of the event loop to free the socket.
    await setImmediate();
    context.store = new X509Store();
    const pooled = await fetch(url, { headers: { connection: 'close' } });
    expect(await pooled.text()).toBe('hello');
    expect((await rejection(fetch(url))).cause).toMatchObject({
      verifyError: constants.X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY,
      depth: 1,
    });
  });
});

test("verifies for Node's global fetch through the same dispatcher", async () => {
  const dispatcher = new Agent({ connect: connector({ context: clientContext() }) });
  const [good, banned] = [await origin(goodServer), await origin(bannedServer)];
  expect(await (await fetch(good.url, { dispatcher })).text()).toBe('hello');
  expectBanned((await rejection(fetch(banned.url, { dispatcher }))).cause);
  expect(banned.requests).toEqual([]);
});

test('speaks HTTP/2 if both undici and the connector offer it', async () => {
  const connect = connector({ context: clientContext(), ALPNProtocols: ['h2', 'http/1.1'] });
  const dispatcher = new Agent({ connect, allowH2: true });
  const { url } = await origin(goodServer, 'TLSv1.3', http2.createSecureServer);
  expect(await (await undiciFetch(url, { dispatcher })).text()).toBe('hello');
});

test('follows no redirect to http:', async () => {
  const [secure, plain] = [await origin(goodServer), await plainOrigin()];
  const error = await rejection(createFetch(clientContext())(`${secure.url}?to=${plain.url}`));
  expect(error.cause.code).toBe('ERR_INVALID_PROTOCOL');
  expect(plain.requests).toEqual([]);
});
