import dns from 'node:dns';
import Fastify from 'fastify';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createApp } from '../../examples/integrations/fastify-server.ts';
import { get, HOST, VERSIONS } from '../support/tls.js';
import { expectTurnedAway } from './support/outcomes.js';
import { alice, bannedClient, presenting, serverContext } from './support/parties.js';

async function startApp(host, app = createApp(serverContext())) {
  onTestFinished(() => app.close());
  await app.listen({ host, port: 0 });
  return app;
}

describe.each(VERSIONS)('over %s', (version) => {
  test('names one client, and hears nothing from one that the callback refuses', async () => {
    const { server } = await startApp(HOST);
    const { port } = server.address();
    const { body } = await get(port, presenting(alice, version));
    expect(JSON.parse(body)).toEqual({ client: 'CN=alice' });
    await expectTurnedAway(server, () => get(port, presenting(bannedClient, version)));
  });
});

test('opens no second server when localhost has two addresses', async () => {
  const addresses = [HOST, '127.0.0.2'].map((address) => ({ address, family: 4 }));
  const lookup = vi.spyOn(dns, 'lookup').mockImplementation((host, ...rest) => {
    const found = host === 'localhost' ? addresses : [{ address: host, family: 4 }];
    const answer = rest[0].all ? [found] : [found[0].address, 4];
    process.nextTick(rest.at(-1), null, ...answer);
  });
  onTestFinished(() => lookup.mockRestore());
  const withoutFactory = await startApp('localhost', Fastify());
  expect(withoutFactory.addresses()).toHaveLength(2);
  const app = await startApp('localhost');
  expect(app.addresses()).toEqual([app.server.address()]);
});
