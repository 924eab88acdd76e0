// `context.secureContext` in plain node:tls, where we never see the socket.
import net from 'node:net';
import tls from 'node:tls';
import { SslContext, waive } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newPki } from '../../pki/index.js';
import { alertOf } from '../support/roles.js';
import { captureWarnings } from '../support/system.js';
import {
  closeAfterTest,
  dialStock,
  listen,
  PEER,
  recorder,
  reply,
  REQUIRE,
  serveStock,
  sessionOf,
  VERSIONS,
} from '../support/tls.js';

const { root, ca, server, client } = newPki();
const expired = ca.issueServer('localhost', { notAfter: days(-1) });
const trusting = (options) => new SslContext({ ca: root.pem, ...options });

describe.each(VERSIONS)('on %s', (maxVersion) => {
  async function call({ secureContext }, cert, options) {
    const { port } = await serveStock({ ...cert.identity, maxVersion });
    return reply(dialStock(port, { secureContext, ...options }));
  }

  test('runs the callback', async () => {
    const callback = recorder();
    expect(await call(trusting().setVerify(PEER, callback), server)).toBe('hello');
    expect(callback.calls.map(([depth]) => depth)).toEqual([2, 1, 0]);
  });

  test('obeys a refusal even under rejectUnauthorized: false', async () => {
    const context = trusting().setVerify(PEER, () => false);
    const answer = await call(context, server, { rejectUnauthorized: false });
    expect(answer).toBe('ERR_SSL_CERTIFICATE_VERIFY_FAILED');
  });

  test("leaves Node's checks on top, so a waiver must clear the error", async () => {
    expect(await call(trusting(), expired)).toBe('CERT_HAS_EXPIRED');
    expect(
      await call(
        trusting().setVerify(PEER, () => true),
        expired,
      ),
    ).toBe('CERT_HAS_EXPIRED');
    expect(await call(trusting().setVerify(PEER, waive(10)), expired)).toBe('hello');
    const answer = await call(trusting(), server, { servername: 'other.test' });
    expect(answer).toBe('ERR_TLS_CERT_ALTNAME_INVALID');
  });

  test('keeps the settings that it was created with', async () => {
    const { port } = await serveStock({ ...server.identity, maxVersion });
    const context = trusting();
    const socket = dialStock(port, { secureContext: context.secureContext });
    context.setVerify(PEER, () => false).setVerifyDepth(0);
    expect(await reply(socket)).toBe('hello');
  });

  test('verifies under its own context when only the native half is passed on', async () => {
    const { port } = await serveStock({ ...server.identity, maxVersion });
    const [strict, lax] = [trusting().setVerify(PEER, () => false), trusting()];
    const [secureContext] = [strict, lax].map((each) => ({ context: each.secureContext.context }));
    for (let round = 0; round < 2; round++) {
      const answer = await reply(dialStock(port, { secureContext }));
      expect(answer).toBe('ERR_SSL_CERTIFICATE_VERIFY_FAILED');
    }
  });

  test('reports a throw as a warning, and refuses', async () => {
    const warnings = captureWarnings();
    const cause = new Error('boom');
    const context = trusting().setVerify(PEER, () => {
      throw cause;
    });
    expect(await call(context, server)).toBe('ERR_SSL_CERTIFICATE_VERIFY_FAILED');
    expect(warnings).toMatchObject([{ code: 'OPENSSL_VERIFY_CALLBACK_FAILED', cause }]);
  });

  test('resumes a session only under unchanged settings', async () => {
    const { port } = await serveStock({ ...server.identity, maxVersion });
    const context = trusting();
    const { secureContext } = context;
    const session = await sessionOf(dialStock(port, { secureContext }).resume());
    const again = dialStock(port, { secureContext, session });
    expect([await reply(again), again.isSessionReused()]).toEqual(['hello', true]);
    context.setVerify(PEER, () => false);
    const answer = await reply(dialStock(port, { secureContext, session }));
    expect(answer).toBe('ERR_SSL_CERTIFICATE_VERIFY_FAILED');
  });

  test("verifies clients on a server's own TLSSocket", async () => {
    const { secureContext } = trusting({ ...server.identity, maxVersion }).setVerify(REQUIRE);
    const plain = net.createServer((stream) => {
      const socket = closeAfterTest(new tls.TLSSocket(stream, { isServer: true, secureContext }));
      socket.on('secure', () => socket.write('hello'));
    });
    const port = await listen(plain);
    const as = ({ identity }) => reply(dialStock(port, { ca: root.pem, ...identity }));
    expect(await as(client)).toBe('hello');
    expect(alertOf(await as(newPki().client))).toBe('UNKNOWN_CA');
  });
});
