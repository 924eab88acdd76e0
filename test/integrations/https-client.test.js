import { once } from 'node:events';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { createGet } from '../../examples/integrations/https-client.ts';
import { rejection, VERSIONS } from '../support/tls.js';
import { origin } from './support/origin.js';
import {
  banEveryone,
  bannedServer,
  clientContext,
  expectBanned,
  expectLeftToNode,
  goodServer,
  watchedContext,
} from './support/parties.js';

const bodyOf = async (request) => text((await once(request, 'response'))[0]);

describe.each(VERSIONS)('over %s', (version) => {
  test.each([
    ['an Agent', createGet],
    ['tlsOptions', (context) => (url) => https.get(url, context.tlsOptions)],
  ])('with %s gets from one server, and sends nothing to a refused one', async (_, create) => {
    const get = create(clientContext());
    const good = await origin(goodServer, version);
    expect(await bodyOf(get(good.url))).toBe('hello');

    const banned = await origin(bannedServer, version);
    expectBanned(await rejection(bodyOf(get(banned.url))));
    await banned.failure();
    expect(banned.requests).toEqual([]);
  });

  test('applies a change to the context to the next request, despite an idle socket', async () => {
    const context = clientContext();
    const get = createGet(context);
    const { url, requests } = await origin(goodServer, version);
    await bodyOf(get(`${url}before`));
    banEveryone(context);
    expectBanned(await rejection(bodyOf(get(`${url}after`))), 'CN=localhost');
    expect(requests).toEqual(['/before']);
  });
});

test('a library that keeps only the PEM blocks of ca loses the context', async () => {
  const { context, calls } = watchedContext();
  const ca = context.tlsOptions.ca.match(/-----BEGIN.*?-----END[^-]*-----/gs);
  expect(ca).toBeNull();
  const { url } = await origin(goodServer);
  expectLeftToNode(await rejection(bodyOf(https.get(url, { ca }))), calls);
});
