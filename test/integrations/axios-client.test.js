import http from 'node:http';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createAxios } from '../../examples/integrations/axios-client.js';
import { HOST, listen, rejection, VERSIONS } from '../support/tls.js';
import { origin, plainOrigin } from './support/origin.js';
import { bannedServer, clientContext, expectBanned, goodServer } from './support/parties.js';

describe.each(VERSIONS)('over %s', (version) => {
  test('gets from one server, and sends nothing to one that the callback refuses', async () => {
    const axios = createAxios(clientContext());
    const good = await origin(goodServer, version);
    expect((await axios.get(good.url)).data).toBe('hello');

    const banned = await origin(bannedServer, version);
    expectBanned((await rejection(axios.post(banned.url, 'secret'))).cause);
    await banned.failure();
    expect(banned.requests).toEqual([]);
  });
});

test('verifies the server that a redirect leads to', async () => {
  const [good, banned] = [await origin(goodServer), await origin(bannedServer)];
  const error = await rejection(createAxios(clientContext()).get(`${good.url}?to=${banned.url}`));
  expectBanned(error.cause);
  expect(banned.requests).toEqual([]);
});

test('follows no redirect to http:', async () => {
  const [secure, plain] = [await origin(goodServer), await plainOrigin()];
  const request = createAxios(clientContext()).get(`${secure.url}?to=${plain.url}`);
  await expect(request).rejects.toThrow('Refused a redirect to http:');
  expect(plain.requests).toEqual([]);
});

test('keeps to the agent when the environment names a proxy', async () => {
  const proxy = http.createServer().on('connect', (request, socket) => socket.destroy());
  onTestFinished(() => vi.unstubAllEnvs());
  vi.stubEnv('https_proxy', `http://${HOST}:${await listen(proxy)}`);
  for (const name of ['no_proxy', 'NO_PROXY']) vi.stubEnv(name, undefined);
  const { url } = await origin(bannedServer);
  expectBanned((await rejection(createAxios(clientContext()).get(url))).cause);
});
