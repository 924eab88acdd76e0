import http2 from 'node:http2';
import axios from 'axios';
import { Agent } from 'openssl-verify';
import { expect, test } from 'vitest';
import { createAxios } from '../../examples/integrations/axios-client.ts';
import { rejection } from '../support/tls.js';
import { testHttpClient } from './support/http-clients.js';
import { origin } from './support/origin.js';
import {
  bannedServer,
  clientContext,
  expectBanned,
  expectLeftToNode,
  goodServer,
  watchedContext,
} from './support/parties.js';

testHttpClient({
  create(context) {
    const client = createAxios(context);
    return async (url) => (await client.get(url)).data;
  },
  causeOf: (error) => error.cause,
  // In a tunnel axios would send an address as the server name, which newer versions of Node refuse.
  host: 'localhost',
});

const http2Origin = (cert) => origin(cert, 'TLSv1.3', http2.createSecureServer);

test('verifies over HTTP/2 through http2Options', async () => {
  const client = createAxios(clientContext());
  const [good, banned] = [await http2Origin(goodServer), await http2Origin(bannedServer)];
  expect((await client.get(good.url, { httpVersion: 2 })).data).toBe('hello');
  expectBanned((await rejection(client.get(banned.url, { httpVersion: 2 }))).cause.cause);
  expect(banned.requests).toEqual([]);
});

test('gives no context an HTTP/2 session that another verified', async () => {
  const { url } = await http2Origin(goodServer);
  await createAxios(clientContext()).get(url, { httpVersion: 2 });
  const untrusting = createAxios(clientContext({ ca: undefined }));
  const error = await rejection(untrusting.get(url, { httpVersion: 2 }));
  expect(error.cause.cause.code).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY');
});

test('loses the context over HTTP/2 if it has only the agent', async () => {
  const { context, calls } = watchedContext();
  const { url } = await http2Origin(goodServer);
  const request = axios.get(url, { httpsAgent: new Agent({ context }), httpVersion: 2 });
  expectLeftToNode((await rejection(request)).cause.cause, calls);
});

test('loses the context with the fetch adapter', async () => {
  const { context, calls } = watchedContext();
  const { url } = await origin(goodServer);
  const error = await rejection(createAxios(context).get(url, { adapter: 'fetch' }));
  expectLeftToNode(error.cause, calls);
});
