import { once } from 'node:events';
import { Cluster, Redis } from 'ioredis';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import * as ioredisRecipe from '../../examples/integrations/ioredis-client.ts';
import * as redisRecipe from '../../examples/integrations/redis-client.ts';
import { missingProgram } from '../support/system.js';
import { VERSIONS } from '../support/tls.js';
import {
  alice,
  banEveryone,
  bannedServer,
  clientContext,
  expectBanned,
  expectLeftToNode,
  expectMisnamed,
  goodServer,
  misnamedServer,
  only,
  watchedContext,
} from './support/parties.js';
import { redis, REDIS, sentinel } from './support/redis.js';

const asAlice = (options) => clientContext({ ...alice.identity, ...options });
const errorOf = async (client) => (await once(client, 'error'))[0];

function closing(client) {
  onTestFinished(() => client.disconnect());
  return client.on('error', () => {});
}

const openIoredis = (context, { address }) => closing(ioredisRecipe.createRedis(context, address));

function openRedis(context, { url }) {
  const client = redisRecipe.createRedis(context, url).on('error', () => {});
  onTestFinished(() => client.destroy());
  client.connect().catch(() => {});
  return client;
}

describe.skipIf(missingProgram(REDIS))('against Redis', () => {
  describe.each([
    ['ioredis', openIoredis],
    ['redis', openRedis],
  ])('%s', (_, open) => {
    test.each(VERSIONS)('is served over %s only with its certificate', async (version) => {
      const server = await redis(goodServer);
      expect(await open(asAlice(only(version)), server).ping()).toBe('PONG');
      open(clientContext(only(version)), server);
      await server.until(/peer did not return a certificate/);
    });

    test('refuses a server as the callback says, and one with another name', async () => {
      const banned = await redis(bannedServer);
      expectBanned(await errorOf(open(asAlice(), banned)));
      await banned.until(/alert bad certificate/);
      expectMisnamed(await errorOf(open(asAlice(), await redis(misnamedServer))));
    });

    test('verifies again when it reconnects', async () => {
      const server = await redis(goodServer);
      const context = asAlice();
      const client = open(context, server);
      await client.ping();
      banEveryone(context);
      const refused = new Promise((resolve) => {
        client.on('error', (error) => error.verifyError && resolve(error));
      });
      await openIoredis(asAlice(), server).client('KILL', 'TYPE', 'normal');
      expectBanned(await refused, 'CN=localhost');
    });
  });

  test('redis throws on a URL for plain text', () => {
    expect(() => redisRecipe.createRedis(asAlice(), 'redis://127.0.0.1:1')).toThrow('mismatch');
  });

  test("ioredis lets a tls in a URL's query replace the option", async () => {
    const { url } = await redis(bannedServer);
    const { context, calls } = watchedContext(alice.identity);
    const open = (query) => closing(new Redis(url + query, { tls: context.tlsOptions }));
    expectLeftToNode(await errorOf(open('?tls=true')), calls);
    expectBanned(await errorOf(open('')));
  });

  describe('ioredis with sentinels', () => {
    let good, banned;
    beforeAll(async () => {
      const masters = { good: await redis(goodServer), banned: await redis(bannedServer) };
      good = await sentinel(goodServer, masters);
      banned = await sentinel(bannedServer, masters);
    });

    test('verifies a sentinel, and the master that it names', async () => {
      const open = ({ address }, name) =>
        closing(ioredisRecipe.createRedis(asAlice(), { name, sentinels: [address] }));
      expect(await open(good, 'good').ping()).toBe('PONG');
      expectBanned(await errorOf(open(good, 'banned')));
      const error = await errorOf(open(banned, 'good'));
      expect(error.message).toMatch('All sentinels are unreachable');
    });

    test('speaks plain text to the master without enableTLSForSentinelMode', async () => {
      const master = await redis(goodServer);
      const { tlsOptions } = asAlice();
      const options = { name: 'good', sentinels: [good.address] };
      closing(new Redis({ ...options, tls: tlsOptions, sentinelTLS: tlsOptions }));
      expect(await master.until(/wrong version number/)).toBeTruthy();
    });
  });

  test("ioredis verifies a cluster's node through redisOptions", async () => {
    const { address, until } = await redis(bannedServer);
    const { context, calls } = watchedContext(alice.identity);
    const redisOptions = { tls: context.tlsOptions };
    const error = await errorOf(closing(new Cluster([address], { redisOptions })));
    expect(error.message).toMatch('Failed to refresh slots cache');
    expect(calls).toContainEqual([0, 0, true]);
    await until(/alert bad certificate/);
  });
});
