import { createPrivateKey } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { SslContext } from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import { captureWarnings } from '../support/system.js';
import { dial, dialStock, NONE, PEER, rejection, reply, serve, VERSIONS } from '../support/tls.js';

const { root, ca, server, client } = newPki();
const choosing = (callback) =>
  new SslContext({ ca: root.pem, ...ca.issue('default').identity }).setClientCertCallback(callback);

describe.each(VERSIONS)('on %s', (maxVersion) => {
  function host(mode = PEER) {
    const context = new SslContext({ ...server.identity, ca: root.pem, maxVersion });
    return serve({ context: context.setVerify(mode).setClientCaList([ca.pem, root.pem]) });
  }

  describe.each([
    ['synchronous', (answer) => answer],
    ['asynchronous', (answer) => (ssl) => setTimeout(2).then(() => answer(ssl))],
  ])('a %s callback', (_, wrap) => {
    test('sees the CA names and the server, and chooses', async () => {
      const { port, next } = await host();
      const seen = [];
      const choose = (ssl) => {
        seen.push([ssl.clientCaList, ssl.peerCertificate.subject]);
        return { key: createPrivateKey(client.key), cert: [client.der, ca.x509] };
      };
      await dial(port, choosing(wrap(choose)));
      expect((await next()).ssl.peerCertificate.subject).toBe('CN=alice');
      expect(seen).toEqual([[['CN=Issuing CA', 'CN=Root CA'], 'CN=localhost']]);
    });

    test('declines with null', async () => {
      const { port, next } = await host();
      await dial(port, choosing(wrap(() => null)));
      expect((await next()).ssl.peerCertificate).toBeNull();
    });

    test.each([
      ['a throw', () => new URL(''), 'ERR_INVALID_URL'],
      ['no answer', () => undefined, 'ERR_INVALID_RETURN_VALUE'],
      [
        'a wrong key',
        () => ({ key: ca.key, cert: client.pem }),
        'ERR_OSSL_X509_KEY_VALUES_MISMATCH',
      ],
    ])('fails the handshake with %s', async (_, choose, code) => {
      const { port, next } = await host();
      const error = await rejection(dial(port, choosing(wrap(choose))));
      expect(error).toMatchObject({ code: 'ERR_CLIENT_CERT_CALLBACK', cause: { code } });
      expect((await next()).error).toBeDefined();
    });
  });

  test('is not called without a request, or for a refused server', async () => {
    const choose = vi.fn();
    await dial((await host(NONE)).port, choosing(choose));
    await rejection(dial((await host()).port, choosing(choose), { servername: 'other.test' }));
    expect(choose).not.toHaveBeenCalled();
  });

  test('must be synchronous on a bare secureContext', async () => {
    const warnings = captureWarnings();
    const { port, next } = await host();
    const call = (choose) =>
      reply(dialStock(port, { secureContext: choosing(choose).secureContext }));
    expect(await call(() => client.identity)).toBe('hello');
    expect((await next()).ssl.peerCertificate.subject).toBe('CN=alice');
    expect(await call(async () => client.identity)).toMatch(/^ERR_SSL_/);
    expect(warnings[0].message).toContain('cannot suspend');
  });
});
