import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { describe, expect, test } from 'vitest';
import { createAgent } from '../../examples/integrations/proxy-agent-client.ts';
import { missingProgram } from '../support/system.js';
import { HOST, listen, rejection } from '../support/tls.js';
import { testHttpClient } from './support/http-clients.js';
import { origin } from './support/origin.js';
import { clientContext, expectLeftToNode, goodServer, watchedContext } from './support/parties.js';
import { tinyproxy, TINYPROXY } from './support/proxy.js';

const get = async (url, agent) => text((await once(https.get(url, { agent }), 'response'))[0]);

describe.each([HOST, 'localhost'])('to %s', (host) => {
  testHttpClient({
    create: (context, proxy) => (url) => get(url, createAgent(context, proxy.url)),
    host,
    mustTunnel: true,
    followsRedirects: false,
  });
});

test.skipIf(missingProgram(TINYPROXY))(
  "keeps its constructor's options from the origin",
  async () => {
    const { context, calls } = watchedContext();
    const agent = new HttpsProxyAgent((await tinyproxy()).url, context.tlsOptions);
    expectLeftToNode(await rejection(get((await origin(goodServer)).url, agent)), calls);
  },
);

test("fails if the proxy refuses, and does not pass its answer off as the origin's", async () => {
  const proxy = http.createServer().on('connect', (_, socket) => {
    socket.end('HTTP/1.1 403 Forbidden\r\ncontent-length: 5\r\n\r\nhello');
  });
  const agent = createAgent(clientContext(), `http://${HOST}:${await listen(proxy)}`);
  await expect(get((await origin(goodServer)).url, agent)).rejects.toThrow('The proxy refused');
});
