import { describe, expect, onTestFinished, test } from 'vitest';
import { createClient } from '../../examples/integrations/mongodb-client.ts';
import { file, missingProgram } from '../support/system.js';
import { HOST, rejection, VERSIONS } from '../support/tls.js';
import { MONGOD, mongod } from './support/mongod.js';
import {
  alice,
  banEveryone,
  clientContext,
  expectBanned,
  expectMisnamed,
  namedServer,
  only,
  root,
} from './support/parties.js';

/** The driver tries again until its time is up, so take the first failure that it reports. */
async function ping(context, host, query = '') {
  const { port } = await mongod(namedServer);
  const client = createClient(context, `mongodb://${host}:${port}/?family=4&${query}`);
  onTestFinished(() => client.close());
  return new Promise((resolve, reject) => {
    client.on('serverHeartbeatFailed', ({ failure }) => reject(failure.cause));
    client.db().command({ ping: 1 }).then(resolve, reject);
  });
}

describe.skipIf(missingProgram(MONGOD))('against MongoDB', () => {
  test.each(VERSIONS)('presents its certificate over %s', async (version) => {
    const context = clientContext({ ...alice.identity, ...only(version) });
    expect(await ping(context, 'localhost')).toEqual({ ok: 1 });
  });

  test('stops at a server that the callback refuses, whatever the URL says', async () => {
    const context = clientContext(alice.identity);
    banEveryone(context);
    for (const query of ['', 'tlsInsecure=true', `tlsCAFile=${file(root.pem)}`]) {
      expectBanned(await rejection(ping(context, 'localhost', query)), 'CN=other');
    }
    await expect(ping(context, 'localhost', 'tls=false')).rejects.toThrow('must be the same');
  });

  test.each(['', 'tlsAllowInvalidHostnames=true'])(
    'has libssl check the host: %s',
    async (query) => {
      expectMisnamed(await rejection(ping(clientContext(alice.identity), HOST, query)));
    },
  );
});
