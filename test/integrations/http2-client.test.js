import { once } from 'node:events';
import http2 from 'node:http2';
import { text } from 'node:stream/consumers';
import { connect, createConnection, sslOf } from 'openssl-verify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openSession } from '../../examples/integrations/http2-client.ts';
import { HOST, rejection, VERSIONS } from '../support/tls.js';
import { origin } from './support/origin.js';
import { bannedServer, clientContext, expectBanned, goodServer } from './support/parties.js';

async function expectServed(session) {
  onTestFinished(() => session.destroy());
  expect(await text(session.request({ ':path': '/' }))).toBe('hello');
  expect(sslOf(session.socket).peerCertificate.subject).toBe('CN=localhost');
}

describe.each(VERSIONS)('over %s', (version) => {
  test('gets from one server, and sends nothing to one that the callback refuses', async () => {
    const context = clientContext();
    const good = await origin(goodServer, version, http2.createSecureServer);
    await expectServed(openSession(context, HOST, good.port));

    const banned = await origin(bannedServer, version, http2.createSecureServer);
    const session = openSession(context, HOST, banned.port);
    const cancelled = rejection(text(session.request({ ':path': '/' })));
    expectBanned((await once(session, 'error'))[0]);
    expectBanned((await cancelled).cause);
    await banned.failure();
    expect(banned.requests).toEqual([]);
  });

  test('runs on a socket from connect', async () => {
    const { url, port } = await origin(goodServer, version, http2.createSecureServer);
    const options = { context: clientContext(), host: HOST, port, ALPNProtocols: ['h2'] };
    const socket = await connect(options);
    await expectServed(http2.connect(url, { createConnection: () => socket }));
  });

  test('takes createConnection as its socket factory', async () => {
    function open({ url, port }) {
      const options = { context: clientContext(), host: HOST, port, ALPNProtocols: ['h2'] };
      return http2.connect(url, { createConnection: () => createConnection(options) });
    }
    await expectServed(open(await origin(goodServer, version, http2.createSecureServer)));
    const session = open(await origin(bannedServer, version, http2.createSecureServer));
    expectBanned((await once(session, 'error'))[0]);
  });
});
