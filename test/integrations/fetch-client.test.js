import { setDefaultContext } from 'openssl-verify';
import { afterEach, expect, test, vi } from 'vitest';
import { createFetch } from '../../examples/integrations/fetch-client.ts';
import { captureWarnings } from '../support/system.js';
import { rejection, VERSIONS } from '../support/tls.js';
import { origin, plainOrigin } from './support/origin.js';
import {
  bannedServer,
  clientContext,
  expectBanned,
  expectLeftToNode,
  expectMisnamed,
  goodServer,
  misnamedServer,
  watchedContext,
} from './support/parties.js';

afterEach(() => setDefaultContext(null));

const refusalOf = async ({ url }) => (await rejection(createFetch(clientContext())(url))).cause;

test.each(VERSIONS)(
  'gets from one server over %s, and sends nothing to one that is refused',
  async (version) => {
    const [good, banned] = [await origin(goodServer, version), await origin(bannedServer, version)];
    expect(await (await createFetch(clientContext())(good.url)).text()).toBe('hello');
    expectBanned(await refusalOf(banned));
    expect(banned.requests).toEqual([]);
  },
);

test('checks the host, and cannot be turned off by NODE_TLS_REJECT_UNAUTHORIZED', async () => {
  const server = await origin(misnamedServer);
  expectMisnamed(await refusalOf(server));
  captureWarnings();
  vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
  expect((await refusalOf(server)).code).toBe('ERR_OUTSIDE_DEFAULT_CONTEXT');
  expect(server.requests).toEqual([]);
});

test('follows no redirect, which could lead to http:', async () => {
  const [{ url }, plain] = [await origin(goodServer), await plainOrigin()];
  const error = await rejection(createFetch(clientContext())(`${url}?to=${plain.url}`));
  expect([error.cause.message, plain.requests]).toEqual(['unexpected redirect', []]);
});

test('drops tlsOptions that are given among its own options', async () => {
  const { context, calls } = watchedContext();
  const error = await rejection(fetch((await origin(goodServer)).url, context.tlsOptions));
  expectLeftToNode(error.cause, calls);
});
