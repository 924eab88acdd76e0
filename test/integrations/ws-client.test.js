import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { openWebSocket } from '../../examples/integrations/ws-client.ts';
import { HOST, rejection, VERSIONS } from '../support/tls.js';
import { origin, plainOrigin } from './support/origin.js';
import { bannedServer, clientContext, expectBanned, goodServer } from './support/parties.js';

async function echoServer(cert, version) {
  const { server, port, failure } = await origin(cert, version);
  const { clients } = new WebSocketServer({ server }).on('connection', (webSocket) => {
    webSocket.on('message', (message) => webSocket.send(message));
  });
  return { url: `wss://${HOST}:${port}`, clients, failure };
}

describe.each(VERSIONS)('over %s', (version) => {
  test('talks to one server, and sends nothing to one that the callback refuses', async () => {
    const context = clientContext();
    const good = await echoServer(goodServer, version);
    const webSocket = openWebSocket(context, good.url);
    await once(webSocket, 'open');
    webSocket.send('hello');
    expect(String(...(await once(webSocket, 'message')))).toBe('hello');

    const banned = await echoServer(bannedServer, version);
    expectBanned(await rejection(once(openWebSocket(context, banned.url), 'open')));
    await banned.failure();
    expect(banned.clients.size).toBe(0);
  });
});

test('speaks plain text to a ws: URL, whatever the options', async () => {
  const { server, port } = await plainOrigin();
  new WebSocketServer({ server });
  const webSocket = openWebSocket(clientContext(), `ws://${HOST}:${port}`);
  const [response] = await once(webSocket, 'upgrade');
  expect(response.socket.encrypted).toBeUndefined();
  webSocket.terminate();
});
