// Renewing a context's key and certificate in place.
import { createPrivateKey } from 'node:crypto';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { accept, Agent, SslContext, sslOf } from 'openssl-verify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { newKeys, newPki } from '../../pki/index.js';
import { pfxOf, shownByType } from '../support/identities.js';
import { captureWarnings, openssl, thrownBy } from '../support/system.js';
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
const encrypted = ({ key }) =>
  createPrivateKey(key).export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase: 'secret',
  });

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
    { cert: client.pem },
    { cert: server.pem },
    { key: '', cert: server.pem },
    { key: [], cert: server.pem },
    { pfx: [] },
    {},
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
  const context = trusting();
  const { port } = await serve({ context }, server.identity);
  context.setIdentity({ pfx: pfxOf(renewed), passphrase: 'secret' });
  const socket = await dial(port, trusting());
  expect([await reply(socket), sslOf(socket).verifiedChain[0].subject]).toEqual([
    'hello',
    'CN=renewed',
  ]);
});

describe('an RSA and an ECDSA identity', () => {
  const old = [ca.issueServer('old RSA', { keys: bob.keys }), ca.issueServer('old ECDSA')];
  const pair = (...certs) => ({
    key: certs.map(({ key }) => key),
    cert: certs.map(({ chain }) => chain),
  });
  const passphrase = 'secret';

  test.each([
    ['lists', () => pair(renewed, server)],
    [
      'keys with their own passphrase, and key objects',
      () => ({
        key: [{ pem: encrypted(renewed), passphrase }, createPrivateKey(server.key)],
        cert: [
          new DataView(Uint8Array.from(Buffer.from(renewed.chain)).buffer),
          [server.x509, ca.der],
        ],
      }),
    ],
    ['two PFXs', () => ({ pfx: [{ buf: pfxOf(renewed) }, pfxOf(server)], passphrase })],
    ['a PFX beside a key', () => ({ pfx: pfxOf(renewed), passphrase, ...server.identity })],
  ])('are renewed together, from %s', async (_, identity) => {
    const context = trusting(pair(...old)).setIdentity(identity());
    expect(await shownByType((await serve({ context })).port, root)).toEqual([
      'renewed',
      'localhost',
    ]);
  });

  test('both stay if one key lacks its certificate, or two are of one type', async () => {
    const context = trusting(pair(...old));
    for (const identity of [
      { key: [renewed.key, server.key], cert: [server.chain] },
      { pfx: pfxOf(server), passphrase, ...client.identity },
    ]) {
      expect(thrownBy(() => context.setIdentity(identity)).code).toBe('ERR_INVALID_ARG_VALUE');
    }
    expect(await shownByType((await serve({ context })).port, root)).toEqual([
      'old RSA',
      'old ECDSA',
    ]);
  });

  test('each takes a new certificate for its key, and the other stays', async () => {
    const context = trusting(pair(...old));
    const { port } = await serve({ context });
    const [rsa, ecdsa] = old.map(({ keys }) => ca.issueServer('new', { keys }).chain);
    context.setIdentity({ cert: rsa });
    expect(await shownByType(port, root)).toEqual(['new', 'old ECDSA']);
    context.setIdentity({ cert: [ecdsa, old[0].chain] });
    expect(await shownByType(port, root)).toEqual(['old RSA', 'new']);
  });
});

test('takes a new certificate for a key that came in a PFX', async () => {
  const context = trusting({ pfx: pfxOf(server), passphrase: 'secret' });
  context.setIdentity({ cert: [ca.issueServer('again', { keys: server.keys }).pem, ca.pem] });
  expect(peerOf(await dial((await serve({ context })).port, trusting()))).toBe('again');
  expect(thrownBy(() => trusting().setIdentity({ cert: server.pem })).code).toBe(
    'ERR_INVALID_ARG_TYPE',
  );
});

test('takes one text with parameters, key and chain, with no warning', async () => {
  const warnings = captureWarnings();
  const parameters = openssl('ecparam', '-name', 'prime256v1').stdout;
  const key = createPrivateKey(server.key).export({
    type: 'sec1',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase: 'secret',
  });
  const both = parameters + key + server.chain;
  const context = trusting().setIdentity({ key: both, cert: both, passphrase: 'secret' });
  expect(peerOf(await dial((await serve({ context })).port, trusting()))).toBe('localhost');
  expect(warnings).toEqual([]);
});

describe.each([
  ['the constructor', (identity, options) => trusting({ ...identity, ...options })],
  ['setIdentity', (identity, options) => trusting(options).setIdentity(identity)],
])('%s names the cause and the cure', (_, load) => {
  test.each([
    [server, 'ERR_OSSL_X509_KEY_VALUES_MISMATCH'],
    [renewed, 'ERR_INVALID_ARG_VALUE'],
  ])('of a chain in the wrong order (%#)', ({ key, pem }, code) => {
    expect(thrownBy(() => load({ key, cert: root.pem + ca.pem + pem }))).toMatchObject({
      code,
      message: expect.stringMatching(
        /wrong order: the key's certificate is number 3. Put it first/,
      ),
    });
  });

  test('of a PFX in RC2', () => {
    const pfx = pfxOf(server, '-legacy');
    expect(() => load({ pfx, passphrase: 'secret' })).toThrow(/RC2.*openssl pkcs12 -legacy/);
  });

  test.each([
    ['key', renewed, 'ERR_SSL_EE_KEY_TOO_SMALL'],
    ['CA', root.issueCa('Weak', { keys: bob.keys }).issueServer(), 'ERR_SSL_CA_KEY_TOO_SMALL'],
  ])('of a weak %s', (_, { identity }, code) => {
    expect(thrownBy(() => load(identity, { ciphers: 'DEFAULT:@SECLEVEL=3' }))).toMatchObject({
      code,
      message: expect.stringMatching(/too weak for the security level. Use a.*stronger key/),
    });
  });
});

test('a new certificate for the key in use must come first in its chain', () => {
  const renew = () => trusting(server.identity).setIdentity({ cert: ca.pem + server.pem });
  expect(renew).toThrow(/wrong order/);
});

test('a key below the level of setSecurityLevel does not replace one that serves', async () => {
  const context = trusting(server.identity).setSecurityLevel(3);
  expect(() => context.setIdentity(renewed.identity)).toThrow(/too weak for the security level/);
  expect(peerOf(await dial((await serve({ context })).port, trusting()))).toBe('localhost');
});

test.each(VERSIONS)(
  'a level raised above the key in use is explained on %s',
  async (maxVersion) => {
    const { port, next } = await serve({ context: trusting(renewed.identity).setSecurityLevel(3) });
    dialStock(port, { ca: root.pem, maxVersion });
    expect((await next()).error.message).toMatch(/Our own key is too weak for the security level/);
  },
);
