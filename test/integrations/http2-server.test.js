import { once } from 'node:events';
import http2 from 'node:http2';
import { json } from 'node:stream/consumers';
import { sslOf } from 'openssl-verify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createServer } from '../../examples/integrations/http2-server.ts';
import { get, HOST, listen, VERSIONS } from '../support/tls.js';
import { expectTurnedAway } from './support/outcomes.js';
import { alice, bannedClient, presenting, serverContext } from './support/parties.js';

function getHttp2(port, options) {
  const session = http2.connect(`https://${HOST}:${port}`, options).on('error', () => {});
  onTestFinished(() => session.destroy());
  return json(session.request({ ':path': '/' }));
}

const getHttp1 = async (port, options) => JSON.parse((await get(port, options)).body);

describe.each(VERSIONS)('over %s', (version) => {
  test.each([
    ['2.0', getHttp2],
    ['1.1', getHttp1],
  ])(
    'names one HTTP/%s client, and hears nothing from one that the callback refuses',
    async (httpVersion, visit) => {
      const server = createServer(serverContext());
      const port = await listen(server);
      const served = once(server, 'request');
      expect(await visit(port, presenting(alice, version))).toEqual({ client: 'CN=alice' });
      expect((await served)[0].httpVersion).toBe(httpVersion);
      await expectTurnedAway(server, () => visit(port, presenting(bannedClient, version)));
    },
  );
});

test("finds the connection's Ssl through the proxy of a session", async () => {
  const server = createServer(serverContext());
  const found = [];
  server.on('secureConnection', (socket) => found.push(sslOf(socket)));
  server.on('stream', (stream) => found.push(sslOf(stream.session.socket)));
  await getHttp2(await listen(server), presenting(alice, 'TLSv1.3'));
  expect(found).toHaveLength(2);
  expect(found[1]).toBe(found[0]);
});
