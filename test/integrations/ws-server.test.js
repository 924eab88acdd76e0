import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { createServer } from '../../examples/integrations/ws-server.ts';
import { HOST, listen, VERSIONS } from '../support/tls.js';
import { expectTurnedAway } from './support/outcomes.js';
import { alice, bannedClient, presenting, serverContext } from './support/parties.js';

async function greeting(port, options) {
  const [message] = await once(new WebSocket(`wss://${HOST}:${port}`, options), 'message');
  return JSON.parse(message);
}

describe.each(VERSIONS)('over %s', (version) => {
  test('names one client, and hears nothing from one that the callback refuses', async () => {
    const server = createServer(serverContext());
    const port = await listen(server);
    expect(await greeting(port, presenting(alice, version))).toEqual({ client: 'CN=alice' });
    await expectTurnedAway(server, () => greeting(port, presenting(bannedClient, version)));
  });
});
