import { Agent } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { missingProgram } from '../support/system.js';
import { get, rejection, VERSIONS } from '../support/tls.js';
import { NGINX, nginx } from './support/nginx.js';
import {
  alice,
  bannedServer,
  clientContext,
  expectBanned,
  goodServer,
  only,
} from './support/parties.js';

async function visit({ port }, context) {
  const { status, body } = await get(port, { agent: new Agent({ context }) });
  return { status, body };
}

describe.skipIf(missingProgram(NGINX)).each(VERSIONS)('against nginx over %s', (version) => {
  test("is served with the context's certificate, and not without one", async () => {
    const server = await nginx(goodServer);
    const response = await visit(server, clientContext({ ...alice.identity, ...only(version) }));
    expect(response).toEqual({ status: 200, body: `${version} CN=alice` });
    expect(await visit(server, clientContext(only(version)))).toEqual({
      status: 400,
      body: expect.stringContaining('No required SSL certificate'),
    });
  });

  test('chooses its certificate asynchronously, knowing the CAs that nginx names', async () => {
    const server = await nginx(goodServer);
    const context = clientContext(only(version)).setClientCertCallback(async (ssl) =>
      ssl.clientCaList.includes('CN=Root CA') ? alice.identity : null,
    );
    expect(await visit(server, context)).toEqual({ status: 200, body: `${version} CN=alice` });
  });

  test('sends an alert and no request to a server that the callback refuses', async () => {
    const server = await nginx(bannedServer);
    expectBanned(
      await rejection(visit(server, clientContext({ ...alice.identity, ...only(version) }))),
    );
    await server.until(/SSL_do_handshake\(\) failed.*alert bad certificate/);
    expect(server.accessLog()).toBe('');
  });
});
