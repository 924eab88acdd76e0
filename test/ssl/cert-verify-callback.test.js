import { constants } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newPki, newRoot } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import { thrownBy } from '../support/system.js';
import { NONE, recorder, VERSIONS } from '../support/tls.js';

const { root, ca, server: peer } = newPki();
const expired = ca.issueServer('expired', { notAfter: days(-1) });

describe.each(CASES)('as the $role on $version, a cert verify callback', (side) => {
  test('replaces the built-in procedure', async () => {
    const callback = recorder();
    const seen = [];
    const context = judge(newRoot('Other'), callback).setCertVerifyCallback(
      (ctx) => seen.push(ctx.cert.subject, ctx.chain.length) > 0,
    );
    const { socket } = await meet(side, context, expired.identity);
    expect([socket.authorized, seen, callback.calls]).toEqual([true, ['CN=expired', 0], []]);
  });

  test('changes ctx.param, and runs the verify callback through verifyCert', async () => {
    const callback = recorder();
    const context = judge(root, callback).setCertVerifyCallback((ctx) => {
      ctx.param.setTime(days(-2));
      return ctx.verifyCert();
    });
    const { ssl } = await meet(side, context, expired.identity);
    expect([ssl.verifyResult, callback.calls.length, context.param.time]).toEqual([0, 3, null]);
  });

  test('overrides a pass', async () => {
    const context = judge(root).setCertVerifyCallback((ctx) => !ctx.verifyCert());
    const { error, alert } = await meet(side, context, peer.identity);
    expect([error.verifyError, error.depth, alert]).toEqual([50, 0, 'HANDSHAKE_FAILURE']);
  });

  test('overrides a failure, which stays in verifyResult', async () => {
    const context = judge(root).setCertVerifyCallback((ctx) => !ctx.verifyCert());
    const { ssl, socket } = await meet(side, context, expired.identity);
    expect([ssl.verifyResult, socket.authorized]).toEqual([10, false]);
  });

  test('cannot override a verify callback that threw', async () => {
    const cause = new Error('boom');
    const context = judge(root, () => {
      throw cause;
    }).setCertVerifyCallback((ctx) => ctx.verifyCert() || true);
    const { error } = await meet(side, context, peer.identity);
    expect(error).toMatchObject({ verifyError: 50, cause });
  });

  test('names the peer when it refuses before any chain is built', async () => {
    const context = judge(root).setCertVerifyCallback(() => 'yes');
    const { error } = await meet(side, context, peer.identity);
    expect(error).toMatchObject({ verifyError: 50, cause: { code: 'ERR_INVALID_RETURN_VALUE' } });
    expect(error.certificate.raw).toEqual(peer.der);
  });

  test('offers intermediates and CRLs', async () => {
    const context = judge(root).setCertVerifyCallback((ctx) => {
      ctx.addUntrusted(ca.pem).addCrls(ca.crl([peer]).pem);
      ctx.param.setFlags(constants.X509_V_FLAG_CRL_CHECK);
      return ctx.verifyCert();
    });
    const { error } = await meet(side, context, { key: peer.key, cert: peer.pem });
    expect(error).toMatchObject({ verifyError: 23, depth: 0 });
  });

  test('replaces the verify callback for one verification', async () => {
    const [usual, special] = [recorder(), recorder()];
    const context = judge(root, usual).setCertVerifyCallback((ctx) => {
      ctx.verifyCallback = special;
      return ctx.verifyCert();
    });
    await meet(side, context, peer.identity);
    expect([usual.calls.length, special.calls.length]).toEqual([0, 3]);
  });

  test('can run the built-in procedure only once', async () => {
    let second;
    const context = judge(root).setCertVerifyCallback((ctx) => {
      const first = ctx.verifyCert();
      second = thrownBy(() => ctx.verifyCert());
      return first;
    });
    await meet(side, context, peer.identity);
    expect(second.code).toBe('ERR_INVALID_STATE');
  });

  test('gives way to the default after null', async () => {
    const context = judge(root).setCertVerifyCallback(() => true);
    expect((await meet(side, context, expired.identity)).ssl.verifyResult).toBe(0);
    const { error } = await meet(side, context.setCertVerifyCallback(null), expired.identity);
    expect(error).toMatchObject({ verifyError: 10, depth: 0 });
  });
});

test.each(VERSIONS)('it runs under SSL_VERIFY_NONE on %s', async (version) => {
  const context = judge(root)
    .setVerify(NONE)
    .setCertVerifyCallback(() => false);
  const { ssl } = await meet({ role: 'client', version }, context, peer.identity);
  expect(ssl.verifyResult).toBe(50);
});
