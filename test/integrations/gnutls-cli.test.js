import { constants } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { missingProgram } from '../support/system.js';
import { rejection, reply, REQUIRE, serve, VERSIONS } from '../support/tls.js';
import { gnutlsClient } from './support/gnutls.js';
import {
  alice,
  bannedClient,
  expectBanned,
  refuseBanned,
  serverContext,
} from './support/parties.js';

const BAD_CERTIFICATE = /Received alert \[42\]/;

describe.skipIf(missingProgram('gnutls-cli'))('against gnutls-cli', () => {
  test.each(VERSIONS)('exchanges data over %s with a client that is accepted', async (version) => {
    const { port, next } = await serve({ context: serverContext() });
    const client = gnutlsClient(port, alice, version);
    client.child.stdin.write('ping\n');
    const { socket, ssl } = await next();
    expect(ssl.peerCertificate.subject).toBe('CN=alice');
    expect(socket.getProtocol()).toBe(version);
    expect(await reply(socket)).toBe('ping\n');
    await client.until(/hello/);
  });

  test.each(VERSIONS)('hears nothing over %s from a client that is refused', async (version) => {
    const { server, port, next } = await serve({ context: serverContext() });
    const admitted = [];
    server.on('secureConnection', (socket) => admitted.push(socket));
    const client = gnutlsClient(port, bannedClient, version);
    client.child.stdin.write('ping\n');
    expectBanned((await next()).error);
    await client.until(BAD_CERTIFICATE);
    expect(admitted).toEqual([]);
  });

  test('accepts one client and refuses another after the handshake', async () => {
    const mode = REQUIRE | constants.SSL_VERIFY_POST_HANDSHAKE;
    const { port, next } = await serve({ context: serverContext().setVerify(mode, refuseBanned) });
    async function ask(cert) {
      gnutlsClient(port, cert, 'TLSv1.3', '--post-handshake-auth');
      const { socket, ssl } = await next();
      expect(ssl.peerCertificate).toBeNull();
      socket.resume();
      return ssl.verifyClientPostHandshake();
    }
    expect((await ask(alice)).subject).toBe('CN=alice');
    expectBanned(await rejection(ask(bannedClient)));
  });
});
