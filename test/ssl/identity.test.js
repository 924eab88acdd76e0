// Renewing a context's key and certificate in place.
import { readFileSync } from 'node:fs';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { accept, Agent, SslContext, sslOf } from 'openssl-verify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { newKeys, newPki } from '../../pki/index.js';
import { directory, openssl, thrownBy } from '../support/system.js';
import {
  closeAfterTest,
  dial,
  dialStock,
  get,
  listen,
  reply,
  serve,
  serveStock,
  sessionOf,
  settle,
  VERSIONS,
} from '../support/tls.js';

const { root, ca, server, client } = newPki();
const bob = ca.issue('bob', { keys: newKeys(2048) });
const renewed = ca.issueServer('renewed', { keys: newKeys(2048) });
const trusting = (options) => new SslContext({ ca: root.pem, ...options });
const peerOf = (socket) => socket.getPeerCertificate().subject?.CN;

// The new keys are of another type, beside which OpenSSL would keep the old ones.
describe.each(VERSIONS)('on %s', (maxVersion) => {
  const asking = { ...server.identity, ca: root.pem, requestCert: true, maxVersion };

  test.each([
    ['attach', async (context) => (await serve({ context })).port],
    [
      'accept',
      (context) =>
        listen(
          net.createServer((stream) => accept(stream, { context }).then(closeAfterTest, () => {})),
        ),
    ],
    [
      'selectContext',
      async (context) => (await serve({ context: trusting(), selectContext: () => context })).port,
    ],
    [
      'a bare secureContext',
      ({ secureContext }) =>
        listen(
          net.createServer((stream) =>
            closeAfterTest(new tls.TLSSocket(stream, { isServer: true, secureContext })),
          ),
        ),
    ],
  ])('a server on %s shows the new certificate, and resumes no older session', async (_, start) => {
    const [context, trust] = [trusting({ ...server.identity, maxVersion }), trusting()];
    const port = await start(context);
    const before = await dial(port, trust);
    const session = await sessionOf(before.resume());
    expect(context.setIdentity(renewed.identity)).toBe(context);
    const after = await dial(port, trust, { session });
    expect([peerOf(before), peerOf(after), after.isSessionReused()]).toEqual([
      'localhost',
      'renewed',
      false,
    ]);
  });

  test.each([
    ['connect', (port, context) => dial(port, context)],
    ['tlsOptions', (port, { tlsOptions }) => dialStock(port, tlsOptions)],
    ['a bare secureContext', (port, { secureContext }) => dialStock(port, { secureContext })],
  ])('a client on %s keeps the certificate that it was created with', async (_, open) => {
    const context = trusting(client.identity);
    const [first, second] = [await serveStock(asking), await serveStock(asking)];
    const early = open(first.port, context);
    context.setIdentity(bob.identity);
    await Promise.all([early, open(second.port, context)]);
    expect([peerOf((await first.next()).socket), peerOf((await second.next()).socket)]).toEqual([
      'alice',
      'bob',
    ]);
  });

  test.each([true, false])(
    'an Agent with keepAlive %s reuses nothing from before',
    async (keepAlive) => {
      const port = await listen(
        https.createServer(asking, ({ socket }, response) => response.end(peerOf(socket))),
      );
      const context = trusting(client.identity);
      const agent = new Agent({ context, keepAlive });
      onTestFinished(() => agent.destroy());
      expect((await get(port, { agent })).body).toBe('alice');
      await settle();
      context.setIdentity(bob.identity);
      expect(await get(port, { agent })).toMatchObject({
        body: 'bob',
        reused: false,
        resumed: false,
      });
    },
  );
});

test('a bad identity throws, and leaves the old one', async () => {
  const context = trusting(server.identity);
  const { port } = await serve({ context });
  for (const identity of [
    { key: client.key, cert: server.pem },
    { key: renewed.key, cert: server.pem },
    { key: 'junk', cert: server.pem },
    { cert: server.pem },
    { key: server.key },
    { pfx: Buffer.from('junk') },
    { ...renewed.identity, pfx: Buffer.from('junk') },
    { ...renewed.identity, ca: root.pem },
    null,
  ]) {
    expect(thrownBy(() => context.setIdentity(identity))).toBeInstanceOf(Error);
  }
  expect(peerOf(await dial(port, trusting()))).toBe('localhost');
});

test('takes a PKCS #12 file, and gives an identity to a context that had none', async () => {
  const at = directory({ key: renewed.key, cert: renewed.chain });
  openssl(
    'pkcs12',
    '-export',
    '-inkey',
    at('key'),
    '-in',
    at('cert'),
    '-out',
    at('pfx'),
    '-passout',
    'pass:secret',
  );
  const context = trusting();
  const { port } = await serve({ context }, server.identity);
  context.setIdentity({ pfx: readFileSync(at('pfx')), passphrase: 'secret' });
  const socket = await dial(port, trusting());
  expect([await reply(socket), sslOf(socket).verifiedChain[0].subject]).toEqual([
    'hello',
    'CN=renewed',
  ]);
});
