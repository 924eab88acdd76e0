import { constants, X509Store } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { createGet } from '../../examples/integrations/https-client.js';
import { rejection, VERSIONS } from '../support/tls.js';
import { origin } from './support/origin.js';
import { bannedServer, clientContext, expectBanned, goodServer } from './support/parties.js';

describe.each(VERSIONS)('over %s', (version) => {
  test('gets from one server, and sends nothing to one that the callback refuses', async () => {
    const get = createGet(clientContext());
    const good = await origin(goodServer, version);
    expect(await get(good.url)).toEqual({ status: 200, body: 'hello' });

    const banned = await origin(bannedServer, version);
    expectBanned(await rejection(get(banned.url)));
    await banned.failure();
    expect(banned.requests).toEqual([]);
  });

  test('applies a change of trust to the next request, despite an idle socket', async () => {
    const context = clientContext();
    const get = createGet(context);
    const { url, requests } = await origin(goodServer, version);
    await get(`${url}before`);
    context.store = new X509Store();
    expect(await rejection(get(`${url}after`))).toMatchObject({
      verifyError: constants.X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY,
      depth: 1,
    });
    expect(requests).toEqual(['/before']);
  });
});
