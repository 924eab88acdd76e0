// What must hold of the recipe for every HTTP client.
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { missingProgram } from '../../support/system.js';
import { HOST, rejection, VERSIONS } from '../../support/tls.js';
import { origin, plainOrigin } from './origin.js';
import {
  banEveryone,
  bannedServer,
  clientContext,
  expectBanned,
  expectMisnamed,
  goodServer,
  misnamedServer,
} from './parties.js';
import { clearProxyVariables, TINYPROXY, useProxy } from './proxy.js';

/** A recipe's own refusal, or Node's where an HTTPS agent is given such a request. */
const PLAIN = /Refused plain|Protocol "http:" not supported/;

function testRoute({ create, causeOf, followsRedirects, host }, startProxy) {
  let proxy;
  const getter = (context) => {
    const get = create(context, proxy);
    return (url) => get(url.replaceAll(HOST, host));
  };
  const refusal = async (request) => causeOf(await rejection(request));
  beforeEach(async () => {
    proxy = await startProxy?.();
  });

  test.each(VERSIONS)(
    'gets from one server over %s, and sends nothing to one that the callback refuses',
    async (version) => {
      const get = getter(clientContext());
      const good = await origin(goodServer, version);
      expect(await get(good.url)).toBe('hello');
      await proxy?.tunnelled(good.port);

      const banned = await origin(bannedServer, version);
      expectBanned(await refusal(get(banned.url)));
      await banned.failure();
      expect(banned.requests).toEqual([]);
    },
  );

  test("checks the origin's name, whatever NODE_TLS_REJECT_UNAUTHORIZED says", async () => {
    vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
    const { url } = await origin(misnamedServer);
    expectMisnamed(await refusal(getter(clientContext())(url)), host);
  });

  test('resumes no session from before a change to the context', async () => {
    const context = clientContext();
    const get = getter(context);
    const { url, server } = await origin(goodServer);
    server.prependListener('request', (_, response) => response.setHeader('connection', 'close'));
    await get(url);
    banEveryone(context);
    expectBanned(await refusal(get(url)), 'CN=localhost');
  });

  if (!followsRedirects) return;

  test('verifies the server that a redirect leads to, and follows none to http:', async () => {
    const get = getter(clientContext());
    const good = await origin(goodServer);
    const [banned, plain] = [await origin(bannedServer), await plainOrigin()];
    expectBanned(await refusal(get(`${good.url}?to=${banned.url}`)));
    expect((await refusal(get(`${good.url}?to=${plain.url}`))).message).toMatch(PLAIN);
    expect([...banned.requests, ...plain.requests]).toEqual([]);
  });
}

/**
 * `create(context, proxy)` gives a function from a URL to the body, and `causeOf` finds our error
 * in the library's. The environment names the proxy too, if there is one.
 */
export function testHttpClient({
  causeOf = (error) => error,
  canTunnel = true,
  mustTunnel,
  ...rest
}) {
  const client = { causeOf, followsRedirects: true, host: HOST, ...rest };
  beforeEach(clearProxyVariables);
  if (!mustTunnel) describe('directly', () => testRoute(client));
  describe.skipIf(!canTunnel || missingProgram(TINYPROXY))('through tinyproxy', () => {
    testRoute(client, useProxy);
  });
}

export const proxyEnvOf = (proxy) => proxy && { https_proxy: proxy.url };

/** Whether this Node's agents take `proxyEnv`. */
export const hasProxyEnv = process.allowedNodeEnvironmentFlags.has('--use-env-proxy');
