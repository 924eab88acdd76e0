import { once } from 'node:events';
import https from 'node:https';
import { createAdaptorServer, serve } from '@hono/node-server';
import { attach } from 'openssl-verify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createServer } from '../../examples/integrations/hono-server.ts';
import { curl } from '../support/peers.js';
import { captureWarnings } from '../support/system.js';
import { get, HOST, listen, VERSIONS } from '../support/tls.js';
import { expectTurnedAway } from './support/outcomes.js';
import {
  alice,
  bannedClient,
  clientContext,
  expectBanned,
  goodServer,
  only,
  root,
  serverContext,
} from './support/parties.js';

const getAs = (cert, port, version = 'TLSv1.3') =>
  get(port, clientContext({ ...cert?.identity, ...only(version) }).tlsOptions);

const hello = { fetch: () => new Response('hello'), createServer: https.createServer };

describe.each(VERSIONS)('over %s', (version) => {
  test('names one client of ours, and hears nothing from one that it refuses', async () => {
    const server = createServer(serverContext());
    const port = await listen(server);
    expect(JSON.parse((await getAs(alice, port, version)).body)).toEqual({ client: 'CN=alice' });
    await expectTurnedAway(server, () => getAs(bannedClient, port, version));
  });

  test('names one curl, and refuses another', async () => {
    const server = createServer(serverContext());
    const port = await listen(server);
    const flags = ['--tls-max', version.replace('TLSv', '')];
    const visit = (client) => curl(port, ['/'], { root, client, flags });
    expect(JSON.parse((await visit(alice)).stdout)).toEqual({ client: 'CN=alice' });
    const refusal = once(server, 'tlsClientError');
    expect(await visit(bannedClient)).toMatchObject({ stdout: '' });
    expectBanned((await refusal)[0]);
  });
});

test('a server that was just told to listen can be attached before its first client', async () => {
  const server = attach(serve({ ...hello, hostname: HOST, port: 0 }), { context: serverContext() });
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const { port } = server.address();
  await expectTurnedAway(server, () => getAs(bannedClient, port));
  expect((await getAs(alice, port)).body).toBe('hello');
});

test('a server that is given tlsOptions admits nobody, and says to use attach', async () => {
  const warnings = captureWarnings();
  const serverOptions = { ...goodServer.identity, ...serverContext().tlsOptions };
  const server = createAdaptorServer({ ...hello, serverOptions });
  const port = await listen(server);
  for (const cert of [undefined, bannedClient, alice])
    await expect(getAs(cert, port)).rejects.toThrow();
  expect(String(warnings)).toMatch('attach');
});
