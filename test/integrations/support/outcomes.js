// What a server recipe makes of its clients.
import { once } from 'node:events';
import { expect } from 'vitest';
import { expectBanned } from './parties.js';

/** Has `visit` fail, and the server refuse it as banned before the application hears of it. */
export async function expectTurnedAway(server, visit) {
  const heard = [];
  for (const event of ['secureConnection', 'request', 'upgrade']) {
    server.on(event, () => heard.push(event));
  }
  const refusal = once(server, 'tlsClientError');
  await expect(visit()).rejects.toThrow(/alert bad certificate/);
  const [error] = await refusal;
  expectBanned(error);
  expect(heard).toEqual([]);
}
