import got from 'got';
import { Agent } from 'openssl-verify';
import { expect, test } from 'vitest';
import { createGot } from '../../examples/integrations/got-client.ts';
import { rejection } from '../support/tls.js';
import { hasProxyEnv, proxyEnvOf, testHttpClient } from './support/http-clients.js';
import { origin } from './support/origin.js';
import { clientContext, expectLeftToNode, goodServer, watchedContext } from './support/parties.js';

testHttpClient({
  create(context, proxy) {
    const client = createGot(context, proxyEnvOf(proxy));
    return (url) => client(url).text();
  },
  causeOf: (error) => error.cause,
  canTunnel: hasProxyEnv,
});

test('connects without the agent if http2 is set, which the recipe therefore refuses', async () => {
  const { context, calls } = watchedContext();
  const { url } = await origin(goodServer);
  const request = got(url, { http2: true, agent: { https: new Agent({ context }) } });
  expectLeftToNode((await rejection(request)).cause, calls);
  await expect(createGot(context)(url, { http2: true })).rejects.toThrow('Refused HTTP/2');
});

test('throws if it is given tlsOptions as its https option', () => {
  expect(() => got.extend({ https: clientContext().tlsOptions })).toThrow(/does not exist/);
});
