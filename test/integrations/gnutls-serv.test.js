import { checkOcspStaple } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { directory, missingProgram, opensslIsAtLeast } from '../support/system.js';
import { dial, rejection, reply, VERSIONS } from '../support/tls.js';
import { gnutlsServer } from './support/gnutls.js';
import {
  alice,
  bannedServer,
  ca,
  clientContext,
  expectBanned,
  goodServer,
} from './support/parties.js';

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

  async function dialStapling(response) {
    const flags = ['--ocsp-response', directory({ response })('response')];
    const server = await gnutlsServer(
      goodServer,
      version,
      ...flags,
      '--ignore-ocsp-response-errors',
    );
    return dial(server.port, clientContext(alice.identity).setStatusCallback(checkOcspStaple()));
  }

  test("refuses another certificate's OCSP response", async () => {
    const error = await rejection(dialStapling(ca.ocsp(bannedServer)));
    expect(error.cause.code).toBe('ERR_OCSP_WRONG_CERTIFICATE');
  });

  test('refuses an OCSP response that is junk', async () => {
    const error = await rejection(dialStapling(Buffer.from('junk')));
    // From 3.6 on, libssl decodes the response before the callback runs.
    if (opensslIsAtLeast(3, 6)) expect(error.code).toMatch(/^ERR_SSL_/);
    else expect(error.cause.code).toBe('ERR_OCSP_MALFORMED');
  });
});
