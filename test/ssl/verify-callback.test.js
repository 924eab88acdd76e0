import { AsyncLocalStorage } from 'node:async_hooks';
import { constants, SslContext, sslOf, VerifyError } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newPki, newRoot } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import { thrownBy } from '../support/system.js';
import { dial, recorder, REQUIRE, serveStock } from '../support/tls.js';

const { root, ca, server: peer } = newPki();
const expired = ca.issueServer('expired', { notAfter: new Date(days(-1).setMilliseconds(0)) });
const waiveExpiry = (ok, ctx) => ok || ctx.error === constants.X509_V_ERR_CERT_HAS_EXPIRED;

describe.each(CASES)('as the $role on $version', (side) => {
  test('calls back from the root down to the peer', async () => {
    const subjects = [];
    const callback = recorder((ok, ctx) => subjects.push(ctx.currentCert.subject) > 0 && ok);
    const { socket, ssl } = await meet(side, judge(root, callback), peer.identity);
    expect(callback.calls).toEqual([
      [2, 0, true],
      [1, 0, true],
      [0, 0, true],
    ]);
    expect(subjects).toEqual(['CN=Root CA', 'CN=Issuing CA', 'CN=localhost']);
    expect(socket.getProtocol()).toBe(side.version);
    expect(socket).toMatchObject({ authorized: true, authorizationError: null });
    expect(ssl.verifyResult).toBe(0);
    expect(ssl.peerCertificate.raw).toEqual(peer.der);
    expect(ssl.verifiedChain.map(({ raw }) => raw)).toEqual([peer.der, ca.der, root.der]);
  });

  test('calls back once for each error', async () => {
    const oldCa = root.issueCa('Old CA', { notAfter: days(-1) });
    const early = oldCa.issueServer('early', { notBefore: days(1) });
    const callback = recorder(() => true);
    await meet(side, judge(root, callback), early.identity);
    expect(callback.calls).toEqual([
      [2, 0, true],
      [1, 10, false],
      [1, 10, true],
      [0, 9, false],
      [0, 9, true],
    ]);
  });

  test('lends the store context', async () => {
    let seen;
    const callback = (ok, ctx) => {
      if (ok) return true;
      const { errorCode, errorString, cert, chain, untrusted, ssl, currentCrl } = ctx;
      const sizes = [chain.length, untrusted.length];
      seen = { errorCode, errorString, der: cert.raw, sizes, currentCrl, isServer: ssl.isServer };
      return false;
    };
    await meet(side, judge(root, callback), expired.identity);
    expect(seen).toEqual({
      errorCode: 'CERT_HAS_EXPIRED',
      errorString: 'certificate has expired',
      der: expired.der,
      sizes: [3, 2],
      currentCrl: null,
      isServer: side.role === 'server',
    });
  });

  test('refuses with a VerifyError that gives the depth, the subject and the facts', async () => {
    const { error, alert } = await meet(side, judge(root), expired.identity);
    const until = new Date(expired.x509.validTo).toISOString().replace('.000', '');
    expect(error).toBeInstanceOf(VerifyError);
    expect(error).toMatchObject({ code: 'CERT_HAS_EXPIRED', verifyError: 10, depth: 0 });
    expect(error.message).toBe(
      `certificate has expired at depth 0 (CN=expired): valid until ${until}`,
    );
    expect(error.certificate.raw).toEqual(expired.der);
    expect(error.chain).toHaveLength(3);
    expect(alert).toBe('CERTIFICATE_EXPIRED');
  });

  test('sends unknown_ca to a peer of another root', async () => {
    const { error, alert } = await meet(side, judge(newRoot('Other')), peer.identity);
    expect(error).toMatchObject({ verifyError: 20, depth: 1 });
    expect(alert).toBe('UNKNOWN_CA');
  });

  test('refuses a forged signature', async () => {
    const forged = ca.issueServer('forged', { forged: true });
    const { error, alert } = await meet(side, judge(root), forged.identity);
    expect(error).toMatchObject({ code: 'CERT_SIGNATURE_FAILURE', depth: 0 });
    expect(alert).toBe('DECRYPT_ERROR');
  });

  test('accepts a waived error and leaves it in verifyResult', async () => {
    const { socket, ssl } = await meet(side, judge(root, waiveExpiry), expired.identity);
    expect(ssl.verifyResult).toBe(10);
    expect(socket).toMatchObject({ authorized: false, authorizationError: 'CERT_HAS_EXPIRED' });
  });

  test('authorizes the socket once the callback clears the error', async () => {
    const clear = (ok, ctx) => {
      ctx.error = constants.X509_V_OK;
      return true;
    };
    const { socket, ssl } = await meet(side, judge(root, clear), expired.identity);
    expect([ssl.verifyResult, socket.authorized]).toEqual([0, true]);
  });

  test('rejects an untrusted root even when expiry is waived', async () => {
    const { error } = await meet(side, judge(newRoot('Other'), waiveExpiry), expired.identity);
    expect(error).toMatchObject({ verifyError: 20, depth: 1 });
  });

  test('gives a refusal without an error the number 50, and no internal_error', async () => {
    const refuseCa = (ok, ctx) => ctx.errorDepth !== 1;
    const { error, alert } = await meet(side, judge(root, refuseCa), peer.identity);
    expect(error).toMatchObject({ code: 'APPLICATION_VERIFICATION', verifyError: 50, depth: 1 });
    expect(alert).toBe('HANDSHAKE_FAILURE');
  });

  test('sends the alert for an error that the callback sets', async () => {
    const revoke = (ok, ctx) => {
      ctx.error = constants.X509_V_ERR_CERT_REVOKED;
      return false;
    };
    const { error, alert } = await meet(side, judge(root, revoke), peer.identity);
    expect([error.verifyError, error.depth, alert]).toEqual([23, 2, 'CERTIFICATE_REVOKED']);
  });

  test.each([new Error('boom'), null, undefined, 'text'])(
    'refuses on throwing %s',
    async (cause) => {
      const callback = () => {
        throw cause;
      };
      const { error } = await meet(side, judge(root, callback), peer.identity);
      expect(error).toMatchObject({ verifyError: 50, depth: 2 });
      expect(error).toHaveProperty('cause', cause);
    },
  );

  test.each([
    ['1', () => 1],
    ['nothing', () => {}],
    ['a Promise of true', async () => true],
    ['a rejected Promise', () => Promise.reject(new Error('late'))],
  ])('refuses when the callback returns %s', async (_, callback) => {
    const { error } = await meet(side, judge(root, callback), peer.identity);
    expect(error).toMatchObject({ verifyError: 50, cause: { code: 'ERR_INVALID_RETURN_VALUE' } });
  });

  test.each([0, 1, 2])('depth %i allows as many intermediates, and not one more', async (depth) => {
    const under = (count) => (count === 0 ? root : under(count - 1).issueCa(`CA ${count}`));
    const context = judge(root).setVerifyDepth(depth);
    expect(context.verifyDepth).toBe(depth);
    const { ssl } = await meet(side, context, under(depth).issueServer().identity);
    expect(ssl.verifiedChain).toHaveLength(depth + 2);
    const { error } = await meet(side, context, under(depth + 1).issueServer().identity);
    expect(error).toMatchObject({ verifyError: 22, depth: depth + 1 });
  });

  test('applies what setup sets to that connection alone', async () => {
    const shared = recorder();
    const context = judge(root, shared);
    const own = recorder((ok, ctx) => ctx.ssl.data === 'mine');
    const setup = (ssl) => {
      ssl.data = 'mine';
      ssl.setVerify(REQUIRE, own).setVerifyDepth(0);
    };
    const { ssl } = await meet(side, context, peer.identity, { setup });
    expect(own.calls[0]).toEqual([1, 22, false]);
    expect([ssl.data, ssl.context, ssl.servername]).toEqual(['mine', context, 'localhost']);
    expect(shared.calls).toEqual([]);
    const plain = await meet(side, context, peer.identity);
    expect([plain.ssl.verifyResult, plain.ssl.data, shared.calls.length]).toEqual([
      0,
      undefined,
      3,
    ]);
  });

  test("keeps the context's callback when setup sets only the mode", async () => {
    const callback = recorder();
    await meet(side, judge(root, callback), peer.identity, {
      setup: (ssl) => ssl.setVerify(REQUIRE),
    });
    expect(callback.calls).toHaveLength(3);
  });

  test('fails the connection when setup throws or is asynchronous', async () => {
    const setup = (ssl) => ssl.setHost('');
    const bad = await meet(side, judge(root), peer.identity, { setup });
    expect(bad.error.code).toBe('ERR_INVALID_ARG_VALUE');
    const late = await meet(side, judge(root), peer.identity, { setup: async () => {} });
    expect(late.error.code).toBe('ERR_INVALID_RETURN_VALUE');
  });

  test("runs the store's callback unless the context has one", async () => {
    const [inherited, own] = [recorder(), recorder()];
    const context = judge(root);
    context.store.setVerifyCallback(inherited);
    await meet(side, context, peer.identity);
    await meet(side, context.setVerify(REQUIRE, own), peer.identity);
    expect([inherited.calls.length, own.calls.length]).toEqual([3, 3]);
  });

  test("checks the peer's purpose for its role", async () => {
    const purposes = [side.role === 'client' ? 'clientAuth' : 'serverAuth'];
    const { error } = await meet(side, judge(root), ca.issueServer('x', { purposes }).identity);
    expect(error).toMatchObject({ code: 'INVALID_PURPOSE', depth: 0 });
  });

  test('keeps results readable, and refuses changes, after the socket closes', async () => {
    const { socket, ssl } = await meet(side, judge(root, waiveExpiry), expired.identity);
    await new Promise((resolve) => socket.destroy().once('close', () => setImmediate(resolve)));
    expect(sslOf(socket)).toBe(ssl);
    expect([ssl.verifyResult, ssl.verifiedChain.length]).toEqual([10, 3]);
    expect(ssl.peerCertificate.raw).toEqual(expired.der);
    expect(thrownBy(() => ssl.setVerify(REQUIRE)).code).toBe('ERR_SOCKET_CLOSED');
    expect(thrownBy(() => ssl.param.setDepth(1)).code).toBe('ERR_SOCKET_CLOSED');
  });
});

test('keeps AsyncLocalStorage in the callback', async () => {
  const storage = new AsyncLocalStorage();
  const seen = new Set();
  const context = new SslContext({ ca: root.pem });
  context.setVerify(REQUIRE, (ok) => Boolean(seen.add(storage.getStore())) && ok);
  const { port } = await serveStock(peer.identity);
  await Promise.all(['a', 'b'].map((id) => storage.run(id, () => dial(port, context))));
  expect([...seen].sort()).toEqual(['a', 'b']);
});
