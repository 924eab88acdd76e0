import { once } from 'node:events';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { distrust, SslContext } from 'openssl-verify';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { createCredentials } from '../../examples/integrations/grpc-client.ts';
import { createListener } from '../../examples/integrations/grpc-server.ts';
import { missingProgram } from '../support/system.js';
import { HOST, listen, rejection, VERSIONS } from '../support/tls.js';
import {
  alice,
  bannedClient,
  bannedServer,
  clientContext,
  expectBanned,
  goodServer,
  misnamedServer,
  only,
  root,
  serverContext,
} from './support/parties.js';
import { clearProxyVariables, TINYPROXY, useProxy } from './support/proxy.js';

const SERVICE = {
  whoAmI: {
    path: '/Test/WhoAmI',
    requestStream: false,
    responseStream: false,
    requestSerialize: Buffer.from,
    requestDeserialize: String,
    responseSerialize: Buffer.from,
    responseDeserialize: String,
  },
};
const Client = grpc.makeGenericClientConstructor(SERVICE, 'Test');

/** `callers` holds the common name of each client that reached the service. */
function service() {
  const callers = [];
  const server = new grpc.Server();
  onTestFinished(() => server.forceShutdown());
  server.addService(SERVICE, {
    whoAmI(call, respond) {
      callers.push(call.getAuthContext().sslPeerCertificate?.subject.CN ?? 'anonymous');
      respond(null, callers.at(-1));
    },
  });
  return { server, callers };
}

/** A server on gRPC's own TLS. */
async function stockServer({ key, chain }) {
  const { server, callers } = service();
  const identity = { private_key: Buffer.from(key), cert_chain: Buffer.from(chain) };
  const credentials = grpc.ServerCredentials.createSsl(null, [identity]);
  return {
    callers,
    port: await promisify(server.bindAsync).call(server, `${HOST}:0`, credentials),
  };
}

function call(context, port) {
  // gRPC would send the address as the server name, which newer versions of Node refuse.
  const options = { 'grpc.ssl_target_name_override': 'localhost' };
  const client = new Client(`${HOST}:${port}`, createCredentials(context), options);
  onTestFinished(() => client.close());
  return promisify(client.whoAmI).call(client, 'hello');
}

async function expectUnavailable(calling, reason) {
  const { code, details } = await rejection(calling);
  expect(code).toBe(grpc.status.UNAVAILABLE);
  expect(details).toMatch(reason);
}

beforeEach(clearProxyVariables);

describe('as a client', () => {
  test.each(VERSIONS)('calls one server over %s, and refuses another', async (version) => {
    const context = clientContext(only(version));
    expect(await call(context, (await stockServer(goodServer)).port)).toBe('anonymous');
    const banned = await stockServer(bannedServer);
    await expectUnavailable(call(context, banned.port), /VerifyError.*rejected at depth 0/);
    expect(banned.callers).toEqual([]);
  });

  test('has libssl check the host', async () => {
    const { port } = await stockServer(misnamedServer);
    await expectUnavailable(call(clientContext(), port), /VerifyError.*hostname mismatch/);
  });

  test('gives no context a connection that another verified', async () => {
    const { port } = await stockServer(goodServer);
    await call(clientContext(), port);
    await expectUnavailable(call(clientContext({ ca: undefined }), port), /VerifyError.*issuer/);
  });

  test.skipIf(missingProgram(TINYPROXY))('verifies the server through a proxy', async () => {
    const proxy = await useProxy();
    const [good, banned] = [await stockServer(goodServer), await stockServer(bannedServer)];
    expect(await call(clientContext(), good.port)).toBe('anonymous');
    await expectUnavailable(call(clientContext(), banned.port), /VerifyError.*rejected/);
    await proxy.tunnelled(banned.port);
  });
});

describe('as a server', () => {
  test.each(VERSIONS)('names one client over %s, and refuses another', async (version) => {
    const { server, callers } = service();
    const listener = createListener(serverContext(), server);
    const port = await listen(listener);
    const callAs = (cert) => call(clientContext({ ...cert?.identity, ...only(version) }), port);
    expect(await callAs(alice)).toBe('alice');

    const refusal = once(listener, 'tlsClientError');
    expect((await rejection(callAs(bannedClient))).code).toBe(grpc.status.UNAVAILABLE);
    expectBanned((await refusal)[0]);
    expect((await rejection(callAs(undefined))).code).toBe(grpc.status.UNAVAILABLE);
    expect(callers).toEqual(['alice']);
  });
});

test.each(['server', 'client'])(
  'reverify on the %s ends a call that is under way',
  async (role) => {
    const [serving, calling] = [goodServer, alice].map(
      ({ identity }) =>
        new SslContext({
          ...identity,
          ca: root.pem,
          clientCertificate: 'required',
          reverify: true,
        }),
    );
    const server = new grpc.Server();
    onTestFinished(() => server.forceShutdown());
    const isCalled = new Promise((whoAmI) => server.addService(SERVICE, { whoAmI }));
    const ending = rejection(call(calling, await listen(createListener(serving, server))));
    await isCalled;
    expect(await (role === 'server' ? serving : calling).use(distrust(root.pem)).reverify()).toBe(
      1,
    );
    expect([grpc.status.UNAVAILABLE, grpc.status.CANCELLED, grpc.status.INTERNAL]).toContain(
      (await ending).code,
    );
  },
);
