import { once } from 'node:events';
import mqtt from 'mqtt';
import { waive } from 'openssl-verify';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { connectToBroker } from '../../examples/integrations/mqtt-client.ts';
import { days } from '../../pki/index.js';
import { captureWarnings, missingProgram } from '../support/system.js';
import { HOST, PEER, rejection, VERSIONS } from '../support/tls.js';
import { mosquitto, MOSQUITTO } from './support/mosquitto.js';
import { origin } from './support/origin.js';
import {
  alice,
  banEveryone,
  bannedServer,
  ca,
  clientContext,
  expectBanned,
  expectMisnamed,
  expectNobodyTrusted,
  goodServer,
  misnamedServer,
  only,
  watchedContext,
} from './support/parties.js';
import { clearProxyVariables } from './support/proxy.js';

const CONNACK = Buffer.from([0x20, 2, 0, 0]);

const asAlice = (options) => clientContext({ ...alice.identity, ...options });

async function connected(client) {
  onTestFinished(() => void client.end(true));
  await once(client, 'connect');
  return client;
}

const open = (context, { url }) => connected(connectToBroker(context, url));

beforeEach(clearProxyVariables);

describe.skipIf(missingProgram(MOSQUITTO))('against Mosquitto', () => {
  test.each(VERSIONS)('uses one broker over %s, and refuses another', async (version) => {
    const context = asAlice(only(version));
    const good = await mosquitto(goodServer);
    const client = await open(context, good);
    await client.subscribeAsync('greetings');
    client.publish('greetings', 'hello');
    expect(String((await once(client, 'message'))[1])).toBe('hello');
    await good.until(/New client connected .* u'alice'/);

    const banned = await mosquitto(bannedServer);
    expectBanned(await rejection(open(context, banned)));
    await banned.until(/alert bad certificate/);
    expect(banned.output()).not.toMatch('New client connected');
  });

  test('has libssl check the host', async () => {
    expectMisnamed(await rejection(open(asAlice(), await mosquitto(misnamedServer))));
  });

  test('verifies again when it reconnects', async () => {
    const context = asAlice();
    const client = await open(context, await mosquitto(goodServer));
    banEveryone(context);
    client.options.reconnectPeriod = 1;
    client.stream.destroy();
    expectBanned(await rejection(once(client, 'connect')), 'CN=localhost');
  });

  test('takes a waived error only if it is cleared', async () => {
    const broker = await mosquitto(ca.issueServer('localhost', { notAfter: days(-1) }));
    const waiving = (options) => asAlice().setVerify(PEER, waive('CERT_HAS_EXPIRED', options));
    expect((await open(waiving(), broker)).connected).toBe(true);
    await expect(open(waiving({ keepError: true }), broker)).rejects.toThrow('TLS not authorized');
  });
});

describe('over a WebSocket', () => {
  async function broker(cert) {
    const { server, port } = await origin(cert);
    new WebSocketServer({ server }).on('connection', (webSocket) => {
      webSocket.once('message', () => webSocket.send(CONNACK));
    });
    return { url: `wss://${HOST}:${port}` };
  }

  test('uses one broker, and refuses another', async () => {
    expect((await open(asAlice(), await broker(goodServer))).connected).toBe(true);
    expectBanned(await rejection(open(asAlice(), await broker(bannedServer))));
  });

  test('without wsOptions runs no callback, and trusts nobody', async () => {
    captureWarnings();
    const { context, calls } = watchedContext();
    const client = mqtt.connect((await broker(goodServer)).url, context.tlsOptions);
    expectNobodyTrusted(await rejection(connected(client)), calls);
  });
});

test('refuses a URL for plain text, for which mqtt would ignore the options', () => {
  expect(() => connectToBroker(asAlice(), `mqtt://${HOST}:1`)).toThrow('Refused plain MQTT');
});
