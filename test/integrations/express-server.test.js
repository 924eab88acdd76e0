import { describe, expect, test } from 'vitest';
import { createServer } from '../../examples/integrations/express-server.ts';
import { get, listen, VERSIONS } from '../support/tls.js';
import { expectTurnedAway } from './support/outcomes.js';
import { alice, bannedClient, presenting, serverContext } from './support/parties.js';

describe.each(VERSIONS)('over %s', (version) => {
  test('names one client, and hears nothing from one that the callback refuses', async () => {
    const server = createServer(serverContext());
    const port = await listen(server);
    const { body } = await get(port, presenting(alice, version));
    expect(JSON.parse(body)).toEqual({ client: 'CN=alice' });
    await expectTurnedAway(server, () => get(port, presenting(bannedClient, version)));
  });
});
