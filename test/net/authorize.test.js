import { once } from 'node:events';
import https from 'node:https';
import { attach, SslContext } from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import {
  closed,
  deferred,
  dialStock,
  get,
  listen,
  queue,
  rejection,
  reply,
  REQUIRE,
  serve,
  sessionOf,
  settle,
  VERSIONS,
} from '../support/tls.js';

const { root, server, client } = newPki();
const context = new SslContext({ ...server.identity, ca: root.pem }).setVerify(REQUIRE);

describe.each(VERSIONS)('on %s', (maxVersion) => {
  const alice = { ca: root.pem, ...client.identity, maxVersion };

  test('holds the connection and its request until it answers', async () => {
    const questions = queue();
    const authorize = (ssl) => new Promise((answer) => questions.push({ ssl, answer }));
    const seen = [];
    const host = https.createServer((_, response) => (seen.push('request'), response.end('ok')));
    attach(host, { context, authorize }).on('secureConnection', () => seen.push('connection'));
    const port = await listen(host);

    const refused = rejection(get(port, { ...alice, agent: false }));
    (await questions.next()).answer(false);
    await refused;
    const admitted = get(port, { ...alice, agent: false });
    const { ssl, answer } = await questions.next();
    await settle();
    expect([ssl.peerCertificate.subject, seen]).toEqual(['CN=alice', []]);
    answer(true);
    expect([(await admitted).body, seen]).toEqual(['ok', ['connection', 'request']]);
  });

  test.each([
    ['returns false', () => false, undefined],
    ['returns 1', () => 1, 'ERR_INVALID_RETURN_VALUE'],
    ['resolves to nothing', async () => {}, 'ERR_INVALID_RETURN_VALUE'],
    ['throws', () => new URL(''), 'ERR_INVALID_URL'],
    ['rejects', async () => new URL(''), 'ERR_INVALID_URL'],
  ])('refuses if it %s', async (_, authorize, code) => {
    const { port, next } = await serve({ context, authorize });
    expect(await reply(dialStock(port, alice))).not.toBe('hello');
    const { error, socket } = await next();
    expect([error.verifyError, error.cause?.code, socket.authorized]).toEqual([50, code, false]);
  });

  test('runs for a resumed session too', async () => {
    const authorize = vi.fn(() => false).mockReturnValueOnce(true);
    const { port } = await serve({ context, authorize });
    const session = await sessionOf(dialStock(port, alice).resume());
    const again = dialStock(port, { ...alice, session });
    await once(again, 'secureConnect');
    expect(again.isSessionReused()).toBe(true);
    expect(await reply(again)).not.toBe('hello');
    expect(authorize.mock.calls[1][0].peerCertificate.subject).toBe('CN=alice');
  });

  test('gives up at the timeout, and a late answer admits no one', async () => {
    const answer = deferred();
    const authorize = () => answer.promise;
    const {
      server: host,
      port,
      next,
    } = await serve({ context, authorize }, { handshakeTimeout: 300 });
    const admitted = vi.fn();
    host.on('secureConnection', admitted);
    await closed(dialStock(port, alice).resume());
    expect((await next()).error.code).toBe('ERR_TLS_HANDSHAKE_TIMEOUT');
    answer.resolve(true);
    await settle();
    expect(admitted).not.toHaveBeenCalled();
  });
});
