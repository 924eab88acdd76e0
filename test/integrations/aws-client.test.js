import { text } from 'node:stream/consumers';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import { test } from 'vitest';
import { createRequestHandler } from '../../examples/integrations/aws-client.ts';
import { rejection } from '../support/tls.js';
import { hasProxyEnv, proxyEnvOf, testHttpClient } from './support/http-clients.js';
import { origin } from './support/origin.js';
import { bannedServer, expectBanned, expectLeftToNode, watchedContext } from './support/parties.js';

async function send(handler, url, request = { method: 'GET', headers: {} }) {
  const { protocol, hostname, port, pathname: path } = new URL(url);
  const { response } = await handler.handle({ protocol, hostname, port, path, ...request });
  return text(response.body);
}

testHttpClient({
  create(context, proxy) {
    const handler = createRequestHandler(context, proxyEnvOf(proxy));
    return (url) => send(handler, url);
  },
  followsRedirects: false,
  canTunnel: hasProxyEnv,
});

test('keeps an agent for an upload that expects 100-continue, but drops mere options', async () => {
  const upload = { method: 'PUT', headers: { Expect: '100-continue' }, body: 'secret' };
  const { url } = await origin(bannedServer);
  const { context, calls } = watchedContext();
  const fromOptions = new NodeHttpHandler({ httpsAgent: context.tlsOptions });
  expectLeftToNode(await rejection(send(fromOptions, url, upload)), calls);
  expectBanned(await rejection(send(createRequestHandler(context), url, upload)));
});
