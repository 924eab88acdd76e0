// What node:tls reports about a connection, our sockets report too.
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import tls from 'node:tls';
import { attach, constants, SslContext } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { runScript } from '../support/system.js';
import {
  dial,
  dialStock,
  listen,
  PEER,
  reply,
  REQUIRE,
  serve,
  serveStock,
  sessionOf,
  VERSIONS,
} from '../support/tls.js';

const { root, ca, server, client } = newPki();
const trusting = (options) => new SslContext({ ca: root.pem, ...options });

function namesOf(socket) {
  const names = [];
  let cert = socket.getPeerCertificate(true);
  for (; cert.issuerCertificate && cert.issuerCertificate !== cert; cert = cert.issuerCertificate) {
    names.push(cert.subject.CN);
  }
  return [...names, cert.subject.CN, cert.issuerCertificate === cert];
}

describe.each(VERSIONS)('on %s', (maxVersion) => {
  const own = { ...server.identity, maxVersion };

  test('getPeerCertificate(true) reaches the root on both sides', async () => {
    const { port, next } = await serve({ context: trusting(own).setVerify(REQUIRE) });
    const context = trusting(client.identity);
    const socket = await dial(port, context);
    const session = sessionOf(socket.resume());
    expect(namesOf(socket)).toEqual(['localhost', 'Issuing CA', 'Root CA', true]);
    expect(namesOf((await next()).socket)).toEqual(['alice', 'Issuing CA', 'Root CA', true]);
    expect(socket.getPeerCertificate().issuerCertificate).toBeUndefined();

    await dial(port, context, { session: await session });
    const { socket: resumed } = await next();
    expect([resumed.isSessionReused(), namesOf(resumed)[0]]).toEqual([true, 'alice']);
  });

  test('checkServerIdentity sees the root', async () => {
    let top;
    const checkServerIdentity = (_, cert) => void (top = cert.issuerCertificate.issuerCertificate);
    await dial((await serveStock(own)).port, trusting(), { checkServerIdentity });
    expect(top.fingerprint256).toBe(root.x509.fingerprint256);
  });

  test("connect's socket emits a session that resumes", async () => {
    const { port } = await serveStock(own);
    const context = trusting();
    const session = await sessionOf((await dial(port, context)).resume());
    expect((await dial(port, context, { session })).isSessionReused()).toBe(true);
  });

  test.each([
    [PEER, 'UNABLE_TO_GET_ISSUER_CERT'],
    [constants.SSL_VERIFY_NONE, null],
  ])('authorizationError under mode %i, with no certificate, is %s', async (mode, code) => {
    const { port, next } = await serve({ context: trusting(own).setVerify(mode) });
    dialStock(port, { ca: root.pem });
    expect((await next()).socket).toMatchObject({ authorized: false, authorizationError: code });
  });

  describe("'OCSPRequest' gets the certificate that is served, and its issuer", () => {
    const other = ca.issueServer('other');
    const leafOnly = { key: server.key, cert: server.pem };
    const renewed = () => trusting(other.identity).setIdentity(server.identity);

    test.each([
      ['of the context', () => [{ context: trusting(server.identity) }, other.identity]],
      ['of the server', () => [{ context: trusting() }, server.identity]],
      [
        'that the store completes',
        () => [{ context: new SslContext({ ca: ca.pem, ...leafOnly }) }, {}],
      ],
      ['that was renewed', () => [{ context: renewed() }, {}]],
      [
        'of selectContext',
        () => [
          { context: trusting(other.identity), selectContext: () => trusting(server.identity) },
          {},
        ],
      ],
      [
        'of an SNICallback',
        () => {
          const { secureContext } = new SslContext(other.identity).setIdentity(server.identity);
          return [
            { context: trusting(other.identity) },
            { SNICallback: (_, done) => done(null, secureContext) },
          ];
        },
      ],
    ])('%s', async (_, make) => {
      const [options, nodeOptions] = make();
      const { server: host, port, next } = await serve(options, { ...nodeOptions, maxVersion });
      let got;
      host.on('OCSPRequest', function (cert, issuer, done) {
        got = [cert, issuer, this === host];
        done(null, null);
      });
      expect(await reply(dialStock(port, { ca: root.pem, requestOCSP: true }))).toBe('hello');
      expect(got).toEqual([server.der, ca.der, true]);
      expect((await next()).socket.server).toBe(host);
    });
  });

  test.each(['', 'ping'])(
    'a client that sends "%s" and ends is answered after an asynchronous authorize',
    async (sent) => {
      const host = tls.createServer({ ...own, allowHalfOpen: true }, (socket) => {
        let heard = '';
        socket.on('data', (data) => (heard += data)).on('end', () => socket.end(`echo ${heard}`));
      });
      attach(host, { context: trusting(), authorize: () => setTimeout(30, true) });
      const socket = dialStock(await listen(host), { ca: root.pem, allowHalfOpen: true });
      await once(socket, 'secureConnect');
      expect(await text(socket.end(sent))).toBe(`echo ${sent}`);
    },
  );
});

test('no timer of ours holds the process open after unref()', async () => {
  const { code, output } = await runScript(`
    import net from 'node:net';
    import { accept, createConnection, SslContext } from 'openssl-verify';
    const context = new SslContext();
    const silent = net.createServer((stream) => {
      stream.on('error', () => {}).unref();
    });
    silent.unref().listen(0, '127.0.0.1', () => {
      const to = { host: '127.0.0.1', port: silent.address().port };
      createConnection({ ...to, context }).unref();
      accept(net.connect(to).on('error', () => {}).unref(), { context }).catch(() => {});
    });`);
  expect([code, output]).toEqual([0, '']);
});
