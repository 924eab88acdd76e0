import { describe, expect, test } from 'vitest';
import { createGet } from '../../examples/integrations/https-client.js';
import { missingProgram } from '../support/system.js';
import { rejection, VERSIONS } from '../support/tls.js';
import { NGINX, nginx } from './support/nginx.js';
import { alice, bannedServer, clientContext, expectBanned, goodServer } from './support/parties.js';

describe.skipIf(missingProgram(NGINX)).each(VERSIONS)('against nginx over %s', (version) => {
  test("is served with the context's certificate, and not without one", async () => {
    const { url } = await nginx(goodServer, version);
    const response = await createGet(clientContext(alice.identity))(url);
    expect(response).toEqual({ status: 200, body: `${version} CN=alice` });
    expect(await createGet(clientContext())(url)).toEqual({
      status: 400,
      body: expect.stringContaining('No required SSL certificate'),
    });
  });

  test('chooses its certificate asynchronously, knowing the CAs that nginx names', async () => {
    const { url } = await nginx(goodServer, version);
    const context = clientContext().setClientCertCallback(async (ssl) =>
      ssl.clientCaList.includes('CN=Root CA') ? alice.identity : null,
    );
    expect(await createGet(context)(url)).toEqual({ status: 200, body: `${version} CN=alice` });
  });

  test('sends an alert and no request to a server that the callback refuses', async () => {
    const server = await nginx(bannedServer, version);
    expectBanned(await rejection(createGet(clientContext(alice.identity))(server.url)));
    await server.until(/SSL_do_handshake\(\) failed.*alert bad certificate/);
    expect(server.accessLog()).toBe('');
  });
});
