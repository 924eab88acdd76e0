import https from 'node:https';
import fetch from 'node-fetch';
import { beforeEach, expect, test, vi } from 'vitest';
import { createFetch } from '../../examples/integrations/node-fetch-client.ts';
import { rejection } from '../support/tls.js';
import { hasProxyEnv, proxyEnvOf, testHttpClient } from './support/http-clients.js';
import { origin } from './support/origin.js';
import { goodServer, watchedContext } from './support/parties.js';

// node-fetch keeps only the code and the message of a request's error.
let cause;
beforeEach(() => {
  const { request } = https;
  vi.spyOn(https, 'request').mockImplementation((...args) =>
    request(...args).on('error', (error) => (cause = error)),
  );
});

testHttpClient({
  create(context, proxy) {
    const get = createFetch(context, proxyEnvOf(proxy));
    return async (url) => (await get(url)).text();
  },
  causeOf: (error) => (error.name === 'FetchError' && error.code === cause.code ? cause : error),
  canTunnel: hasProxyEnv,
});

test('drops tlsOptions that are given among its own options', async () => {
  const { context, calls } = watchedContext();
  const error = await rejection(fetch((await origin(goodServer)).url, context.tlsOptions));
  expect([error.code, calls]).toEqual(['UNABLE_TO_GET_ISSUER_CERT_LOCALLY', []]);
});
