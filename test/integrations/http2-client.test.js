import http2 from 'node:http2';
import { text } from 'node:stream/consumers';
import { sslOf } from 'openssl-verify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openSession } from '../../examples/integrations/http2-client.js';
import { HOST, rejection, serveStock, VERSIONS } from '../support/tls.js';
import { origin } from './support/origin.js';
import { bannedServer, clientContext, expectBanned, goodServer } from './support/parties.js';

describe.each(VERSIONS)('over %s', (version) => {
  test('gets from one server, and sends nothing to one that the callback refuses', async () => {
    const context = clientContext();
    const good = await origin(goodServer, version, http2.createSecureServer);
    const session = await openSession(context, good.url);
    onTestFinished(() => session.destroy());
    expect(await text(session.request({ ':path': '/' }))).toBe('hello');
    expect(sslOf(session.socket).peerCertificate.subject).toBe('CN=localhost');

    const banned = await origin(bannedServer, version, http2.createSecureServer);
    expectBanned(await rejection(openSession(context, banned.url)));
    await banned.failure();
    expect(banned.requests).toEqual([]);
  });
});

test('opens no session with a server that does not choose h2', async () => {
  const { port } = await serveStock(goodServer.identity);
  await expect(openSession(clientContext(), `https://${HOST}:${port}`)).rejects.toThrow(
    'does not speak HTTP/2',
  );
});
