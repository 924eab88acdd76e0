import { describe, expect, test } from 'vitest';
import { missingProgram } from '../support/system.js';
import { dial, rejection, reply, VERSIONS } from '../support/tls.js';
import { gnutlsServer } from './support/gnutls.js';
import { alice, bannedServer, clientContext, expectBanned, goodServer } from './support/parties.js';

const isMissing = missingProgram('gnutls-serv') || missingProgram('cc');

describe.skipIf(isMissing).each(VERSIONS)('against gnutls-serv over %s', (version) => {
  test('exchanges data once each side has verified the other', async () => {
    const server = await gnutlsServer(goodServer, version);
    const socket = await dial(server.port, clientContext(alice.identity));
    socket.write('hello\n');
    expect(await reply(socket)).toBe('hello\n');
    expect(socket.getProtocol()).toBe(version);
    expect(socket.authorized).toBe(true);
  });

  test('completes no handshake with a server that the callback refuses', async () => {
    const server = await gnutlsServer(bannedServer, version);
    expectBanned(await rejection(dial(server.port, clientContext(alice.identity))));
    // It does not report the alert as such, from us or from s_client.
    await server.until(/Error in handshake/);
  });
});
