import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { rehash, SslContext, sslOf, X509Store } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newPki, newRoot } from '../../pki/index.js';
import { start } from '../support/peers.js';
import { directory, projectRoot, thrownBy } from '../support/system.js';
import {
  dial,
  dialStock,
  PEER,
  recorder,
  rejection,
  reply,
  REQUIRE,
  serve,
  serveStock,
  sessionOf,
  VERSIONS,
} from '../support/tls.js';
import { flags, trusting } from '../verify/support.js';

const { root, ca, server, client } = newPki();
const ticketKeys = randomBytes(48);
const serving = (options) =>
  new SslContext({ ...server.identity, ca: root.pem, ticketKeys, ...options }).setVerify(REQUIRE);

describe.each(VERSIONS)('a server on %s', (maxVersion) => {
  const options = { ...client.identity, maxVersion, rejectUnauthorized: false };

  async function logIn({ port, next }, more) {
    const session = await sessionOf(dialStock(port, { ...options, ...more }).resume());
    await next();
    return session;
  }

  /** "resumed", "full", or the code of the error. */
  async function comeBack({ port, next }, session, more) {
    dialStock(port, { ...options, session, ...more }).resume();
    const { socket, error } = await next();
    return error?.code ?? (socket.isSessionReused() ? 'resumed' : 'full');
  }

  test.each([
    [client, 0],
    [ca.issue('expired', { notAfter: days(-1) }), 10],
  ])('resumes with the certificate and verifyResult (%#)', async (cert, result) => {
    const callback = recorder(() => true);
    const host = await serve({ context: serving().setVerify(REQUIRE, callback) });
    const session = await logIn(host, cert.identity);
    callback.calls.length = 0;
    dialStock(host.port, { ...options, session });
    const { socket, ssl } = await host.next();
    expect([socket.isSessionReused(), socket.authorized]).toEqual([true, result === 0]);
    expect([ssl.verifyResult, ssl.peerCertificate.raw]).toEqual([result, cert.der]);
    expect(callback.calls).toEqual([]);
  });

  test("refuses a revoked client's old session, with fixed ticket keys", async () => {
    const context = serving({ sessionIdContext: 'app' });
    context.param.setFlags(flags('CRL_CHECK'));
    context.store.addCrls(ca.crl([], { thisUpdate: days(-2) }).der);
    const host = await serve({ context });
    const session = await logIn(host);
    expect(await comeBack(host, session)).toBe('resumed');
    context.store.addCrls(ca.crl([client], { number: 2 }).der);
    expect(await comeBack(host, session)).toBe('CERT_REVOKED');
  });

  test.each([
    ['a CA', (context) => context.store.addCerts(newRoot('New').pem)],
    ['the store', (context) => (context.store = trusting(root))],
    ["the store's parameters", (context) => context.store.param.setDepth(5)],
    ["the store's callback", (context) => context.store.setVerifyCallback((ok) => ok)],
    ['a hook', (context) => context.store.setHooks({ cleanup() {} })],
    ['a parameter', (context) => context.setVerifyDepth(5)],
    ['the mode', (context) => context.setVerify(PEER)],
    ['the callback', (context) => context.setVerify(REQUIRE, (ok) => ok)],
    ['the procedure', (context) => context.setCertVerifyCallback((ctx) => ctx.verifyCert())],
    ['the security level', (context) => context.setSecurityLevel(2)],
  ])('does not resume after a change of %s', async (_, change) => {
    const context = serving({ sessionIdContext: 'app' });
    const host = await serve({ context });
    const session = await logIn(host);
    change(context);
    expect(await comeBack(host, session)).toBe('full');
  });

  test('does not resume under another level in the cipher list', async () => {
    const at = (level) =>
      serve({ context: serving({ sessionIdContext: 'app', ciphers: `HIGH:@SECLEVEL=${level}` }) });
    const session = await logIn(await at(1));
    expect(await comeBack(await at(1), session)).toBe('resumed');
    expect(await comeBack(await at(2), session)).toBe('full');
  });

  test('does not resume after a CA directory changes', async () => {
    const at = directory();
    const host = await serve({ context: serving().loadVerifyDir(at()) });
    const session = await logIn(host);
    expect(await comeBack(host, session)).toBe('resumed');
    writeFileSync(at('crl.pem'), ca.crl([client]).pem);
    rehash(at());
    expect(await comeBack(host, session)).toBe('full');
  });

  test('does not resume under another name, context or setup', async () => {
    let depth = 5;
    const setup = (ssl) => ssl.setVerifyDepth(depth);
    const host = await serve({ context: serving(), setup });
    const session = await logIn(host);
    expect(await comeBack(host, session)).toBe('resumed');
    expect(await comeBack(host, session, { servername: 'other.test' })).toBe('full');
    expect(await comeBack(await serve({ context: serving(), setup }), session)).toBe('full');
    depth = 6;
    expect(await comeBack(host, session)).toBe('full');
  });

  test('resumes across cluster workers with the same settings', async () => {
    const env = { ...process.env, KEY: server.key, CERT: server.chain, CA: root.pem };
    const program = start(process.execPath, ['test/net/cluster-server.js'], {
      cwd: projectRoot,
      env,
    });
    const port = Number((await program.until(/port (\d+)/))[1]);
    const first = dialStock(port, options);
    const [session, firstWorker] = await Promise.all([sessionOf(first), reply(first)]);
    const second = dialStock(port, { ...options, session });
    expect([firstWorker, await reply(second)].sort()).toEqual(['1 CN=alice', '2 CN=alice']);
    expect(second.isSessionReused()).toBe(true);
  });

  test('drops no connection while the store is swapped under load', async () => {
    const context = serving();
    const { port, next } = await serve({ context });
    const open = dialStock(port, options);
    await reply(open);
    const { socket: held } = await next();
    const swapping = setInterval(() => (context.store = trusting(root)), 0);
    const visits = Array.from({ length: 50 }, () => reply(dialStock(port, options)));
    const replies = await Promise.all(visits).finally(() => clearInterval(swapping));
    expect(replies).toEqual(Array(50).fill('hello'));

    const error = thrownBy(() => (context.store = new X509Store().addCerts(root.pem.slice(0, 99))));
    expect(error.code).toBe('ERR_X509_MALFORMED');
    expect(await reply(dialStock(port, options))).toBe('hello');
    context.store = new X509Store();
    expect(await reply(dialStock(port, options))).toMatch(/UNKNOWN_CA/);
    held.write('still here');
    expect(await reply(open)).toBe('still here');
  });
});

describe.each(VERSIONS)('a client on %s', (maxVersion) => {
  async function visit() {
    const { port } = await serveStock({ ...server.identity, maxVersion });
    const context = new SslContext({ ca: root.pem });
    const socket = await dial(port, context);
    if (maxVersion === 'TLSv1.3') await once(socket.resume(), 'session');
    return { port, context, session: socket.getSession() };
  }

  test('resumes, and knows the server', async () => {
    const { port, context, session } = await visit();
    const socket = await dial(port, context, { session });
    expect([socket.isSessionReused(), socket.authorized]).toEqual([true, true]);
    expect(sslOf(socket).peerCertificate.subject).toBe('CN=localhost');
  });

  test('offers no session to another host, or under another context', async () => {
    const { port, context, session } = await visit();
    const elsewhere = { session, servername: 'other.test' };
    expect((await rejection(dial(port, context, elsewhere))).verifyError).toBe(62);
    expect((await rejection(dial(port, new SslContext(), { session }))).verifyError).toBe(20);
  });

  test('offers no session that plain node:tls made', async () => {
    const { port } = await serveStock({ ...server.identity, maxVersion });
    const session = await sessionOf(dialStock(port, { ca: root.pem }).resume());
    expect((await rejection(dial(port, new SslContext(), { session }))).verifyError).toBe(20);
  });
});
