// A mock stands for the API server, which is an HTTPS server like any other to its client.
import https from 'node:https';
import { PassThrough } from 'node:stream';
import { beforeAll, describe, expect, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { HOST, listen, rejection } from '../support/tls.js';
import { plainOrigin } from './support/origin.js';
import {
  alice,
  bannedServer,
  clientContext,
  expectBanned,
  expectMisnamed,
  goodServer,
  misnamedServer,
  root,
} from './support/parties.js';

/** `visits` has the certificate and the token of each request. */
async function apiServer(cert) {
  const visits = [];
  const note = ({ socket, headers }) =>
    visits.push(`${socket.getPeerCertificate().subject.CN}, ${headers.authorization}`);
  const options = { ...cert.identity, ca: root.pem, requestCert: true };
  const server = https.createServer(options, (request, response) => {
    note(request);
    response.setHeader('content-type', 'application/json').end('{ "items": [] }\n');
  });
  new WebSocketServer({ server }).on('connection', (_, request) => note(request));
  return { url: `https://${HOST}:${await listen(server)}`, visits };
}

// The client itself does not load on Node.js 20.
describe.skipIf(parseInt(process.versions.node) < 22)('the Kubernetes client', () => {
  let k8s, createKubeConfig;
  beforeAll(async () => {
    k8s = await import('@kubernetes/client-node');
    ({ createKubeConfig } = await import('../../examples/integrations/kubernetes-client.ts'));
  });

  /** The kubeconfig alone would accept any server. */
  function configFor({ url }) {
    const config = createKubeConfig(clientContext(alice.identity));
    const cluster = { name: 'c', server: url, skipTLSVerify: true, caData: btoa(root.pem) };
    config.loadFromClusterAndUser(cluster, { name: 'alice', token: 'secret' });
    return config;
  }

  const causeOf = (error) => Promise.reject(error.cause ?? error.error ?? error);

  describe.each(
    Object.entries({
      'a request': (config) => config.makeApiClient(k8s.CoreV1Api).listNamespace(),
      'a watch': (config) =>
        new Promise((resolve, reject) => {
          new k8s.Watch(config).watch('/api/v1/pods', {}, resolve, reject).catch(reject);
        }),
      exec: (config) => new k8s.Exec(config).exec('default', 'pod', 'main', 'ls', null, null, null),
    }),
  )('for %s', (_, use) => {
    const visit = (server) => use(configFor(server)).catch(causeOf);

    test('sends its token to one server, and not to one that the callback refuses', async () => {
      const [good, banned] = [await apiServer(goodServer), await apiServer(bannedServer)];
      await visit(good);
      expectBanned(await rejection(visit(banned)));
      expect([good.visits, banned.visits]).toEqual([['alice, Bearer secret'], []]);
    });

    test('has libssl check the host, and refuses http:', async () => {
      expectMisnamed(await rejection(visit(await apiServer(misnamedServer))));
      const plain = await plainOrigin();
      await expect(visit(plain)).rejects.toThrow(/http:/);
      expect(plain.requests).toEqual([]);
    });
  });

  test('reads a log from one server, and not from one that the callback refuses', async () => {
    const read = (server) =>
      new k8s.Log(configFor(server)).log('ns', 'pod', 'main', new PassThrough());
    const [good, banned] = [await apiServer(goodServer), await apiServer(bannedServer)];
    await read(good);
    await expect(read(banned)).rejects.toThrow('HTTP-Code: 500');
    expect([good.visits, banned.visits]).toEqual([['alice, Bearer secret'], []]);
  });
});
