// What is demanded after the hello counts, though the handshake resumes a session.
import { once } from 'node:events';
import { SslContext, sslOf, X509Store } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import {
  dial,
  dialStock,
  recorder,
  reply,
  REQUIRE,
  serve,
  serveStock,
  sessionOf,
  VERSIONS,
} from '../support/tls.js';

const { root, server } = newPki();
const trusting = (options) => new SslContext({ ca: root.pem, ...options });

/** Resumes on the protocol "admin", for which the server calls `demand`, a session from "public". */
async function resumeAsAdmin(context, demand, options) {
  function ALPNCallback({ protocols: [protocol] }) {
    if (protocol === 'admin') demand(sslOf(this));
    return protocol;
  }
  const { port, next } = await serve({ context }, { ALPNCallback });
  const to = { ca: root.pem, ...options };
  const session = await sessionOf(dialStock(port, { ...to, ALPNProtocols: ['public'] }).resume());
  await next();
  dialStock(port, { ...to, ALPNProtocols: ['admin'], session });
  return next();
}

describe.each(VERSIONS)('a resumed %s handshake', (maxVersion) => {
  test('has no certificate to show for a demand that came after the hello', async () => {
    const resume = (demand) => resumeAsAdmin(trusting(server.identity), demand, { maxVersion });
    expect((await resume(() => {})).socket.isSessionReused()).toBe(true);
    const { error } = await resume((ssl) => ssl.setVerify(REQUIRE));
    expect(error.code).toBe('ERR_HANDSHAKE_UNCHECKED');
  });
});

describe.each(['client', 'server'])('when the %s renegotiates, the client', (starter) => {
  async function renegotiate(context, meanwhile = () => {}) {
    const { port, next } = await serveStock({ ...server.identity, maxVersion: 'TLSv1.2' });
    const client = await dial(port, context);
    await reply(client);
    const { socket } = await next();
    meanwhile();
    (starter === 'client' ? client : socket).renegotiate({});
    socket.resume();
    return once(client, 'secure').then(
      () => client.isSessionReused(),
      ({ code }) => code,
    );
  }

  test('verifies the server afresh', async () => {
    const callback = recorder();
    expect(await renegotiate(trusting().setVerify(REQUIRE, callback))).toBe(false);
    expect(callback.calls).toHaveLength(6);
  });

  test('refuses a server that it no longer trusts', async () => {
    const context = trusting();
    const outcome = await renegotiate(context, () => (context.store = new X509Store()));
    expect(outcome).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY');
  });
});
