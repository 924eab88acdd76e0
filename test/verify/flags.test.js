import { constants, SslContext, VerifyParam } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, name, newKeys, newPki, newRoot } from '../../pki/index.js';
import * as der from '../../pki/der.js';
import { dial, PEER, recorder, rejection, serve } from '../support/tls.js';
import {
  ANY_POLICY,
  errorNumber,
  extensions,
  flags,
  judge,
  OK,
  refused,
  trusting,
  withFlags,
} from './support.js';

const { root, ca, server } = newPki();
const store = trusting(root);

describe('revocation', () => {
  const pems = (...crls) => ({ crls: crls.map((crl) => crl.pem) });

  test('CRL_CHECK refuses a revoked leaf, and a leaf without a CRL', () => {
    const crls = pems(ca.crl([server]));
    expect(judge(store, server, undefined, crls)).toEqual(OK);
    expect(judge(store, server, withFlags('CRL_CHECK'), crls)).toEqual(refused('CERT_REVOKED', 0));
    expect(judge(store, server, withFlags('CRL_CHECK'))).toEqual(refused('UNABLE_TO_GET_CRL', 0));
  });

  test('CRL_CHECK_ALL extends CRL_CHECK to the CAs, and does nothing alone', () => {
    const crls = pems(ca.crl(), root.crl([ca]));
    expect(judge(store, server, withFlags('CRL_CHECK'), crls)).toEqual(OK);
    expect(judge(store, server, withFlags('CRL_CHECK_ALL'), crls)).toEqual(OK);
    expect(judge(store, server, withFlags('CRL_CHECK', 'CRL_CHECK_ALL'), crls)).toEqual(
      refused('CERT_REVOKED', 1),
    );
  });

  test.each([
    ['CRL_HAS_EXPIRED', { thisUpdate: days(-2), nextUpdate: days(-1) }],
    ['CRL_NOT_YET_VALID', { thisUpdate: days(1) }],
    ['CRL_SIGNATURE_FAILURE', { forged: true }],
  ])('CRL_CHECK reports %s', (error, options) => {
    const crls = pems(ca.crl([], options));
    expect(judge(store, server, withFlags('CRL_CHECK'), crls)).toEqual(refused(error, 0));
  });

  test('USE_DELTAS finds a revocation that only the delta CRL has', () => {
    const crls = pems(
      ca.crl([], { extensions: [extensions.freshestCrl] }),
      ca.crl([server], { number: 2, extensions: [extensions.deltaOf(1)] }),
    );
    expect(judge(store, server, withFlags('CRL_CHECK'), crls)).toEqual(OK);
    expect(judge(store, server, withFlags('CRL_CHECK', 'USE_DELTAS'), crls)).toEqual(
      refused('CERT_REVOKED', 0),
    );
  });

  test('a delta CRL lifts a hold, through a certCrl hook too', () => {
    const lifted = { serial: server.serial, extensions: [extensions.removeFromCrl] };
    const crls = pems(
      ca.crl([server], { extensions: [extensions.freshestCrl] }),
      ca.crl([lifted], { number: 2, extensions: [extensions.deltaOf(1)] }),
    );
    const hooked = trusting(root).setHooks({ certCrl: (ctx, crl, cert, builtin) => builtin() });
    for (const each of [store, hooked]) {
      expect(judge(each, server, withFlags('CRL_CHECK'), crls)).toEqual(refused('CERT_REVOKED', 0));
      expect(judge(each, server, withFlags('CRL_CHECK', 'USE_DELTAS'), crls)).toEqual(OK);
    }
  });

  test('EXTENDED_CRL_SUPPORT follows an indirect CRL, and verifies its signer', () => {
    const signer = root.issue('CRL signer', { usages: ['cRLSign'] });
    const leaf = ca.issue('leaf', { extensions: [extensions.crlIssuer(signer)] });
    const entry = { serial: leaf.serial, extensions: [extensions.entryIssuer(ca)] };
    const listing = (...entries) => ({
      untrusted: signer.pem,
      ...pems(root.crl(), signer.crl(entries, { extensions: [extensions.indirectCrl] })),
    });
    const extended = withFlags('CRL_CHECK', 'EXTENDED_CRL_SUPPORT');
    expect(judge(store, leaf, withFlags('CRL_CHECK'), listing())).toEqual(
      refused('UNABLE_TO_GET_CRL', 0),
    );
    expect(judge(store, leaf, extended, listing(entry))).toEqual(refused('CERT_REVOKED', 0));

    const signerPath = [];
    const callback = (ok, ctx) => {
      if (ctx.isCrlPath) signerPath.push(ctx.currentCert.subject);
      return ok;
    };
    expect(judge(store, leaf, extended, { ...listing(), callback })).toEqual(OK);
    expect(signerPath).toEqual(['CN=Root CA', 'CN=CRL signer']);
  });
});

describe('certificates', () => {
  const proxyName = der.sequence(name('alice').subarray(2), name('proxy').subarray(2));
  const proxy = ca.issue('alice').issue(proxyName, { extensions: [extensions.proxy] });
  const critical = ca.issue('leaf', { extensions: [extensions.unknownCritical] });

  test.each([
    ['IGNORE_CRITICAL', 'UNHANDLED_CRITICAL_EXTENSION', critical],
    ['ALLOW_PROXY_CERTS', 'PROXY_CERTIFICATES_NOT_ALLOWED', proxy],
    ['NO_CHECK_TIME', 'CERT_HAS_EXPIRED', ca.issue('leaf', { notAfter: days(-1) })],
  ])('%s accepts what is otherwise %s', (flag, error, leaf) => {
    expect(judge(store, leaf)).toEqual(refused(error, 0));
    expect(judge(store, leaf, withFlags(flag))).toEqual(OK);
  });

  test('X509_STRICT demands key identifiers', () => {
    const leaf = ca.issue('leaf', { keyIds: false });
    expect(judge(store, leaf)).toEqual(OK);
    expect(judge(store, leaf, withFlags('X509_STRICT'))).toEqual(
      refused('MISSING_AUTHORITY_KEY_IDENTIFIER', 0),
    );
  });

  test("CHECK_SS_SIGNATURE checks the root's signature on itself", () => {
    const forged = trusting(newRoot('Root CA', { keys: root.keys, forged: true }));
    expect(judge(forged, server)).toEqual(OK);
    expect(judge(forged, server, withFlags('CHECK_SS_SIGNATURE'))).toEqual(
      refused('CERT_SIGNATURE_FAILURE', 2),
    );
  });

  test('USE_CHECK_TIME switches the time that was set on and off', () => {
    const param = new VerifyParam().setTime(days(60)).clearFlags(flags('USE_CHECK_TIME'));
    expect(judge(store, server, param)).toEqual(OK);
    param.setFlags(flags('USE_CHECK_TIME'));
    expect(judge(store, server, param)).toEqual(refused('CERT_HAS_EXPIRED', 2));
  });

  test('the Suite B flags choose among curves', () => {
    const strong = { keys: newKeys('P-384'), digest: 'sha384' };
    const strongRoot = newRoot('P-384 root', strong);
    const strongLeaf = strongRoot.issue('leaf', strong);
    const rsaLeaf = ca.issue('leaf', { keys: newKeys(1024) });
    const both = trusting(root, strongRoot);
    const under = (flag) =>
      [server, strongLeaf, rsaLeaf].map((leaf) => judge(both, leaf, withFlags(flag)));
    const wrongLevel = refused('SUITE_B_LOS_NOT_ALLOWED', 0);
    const wrongKey = refused('SUITE_B_INVALID_ALGORITHM', 0);
    expect(under('SUITEB_128_LOS_ONLY')).toEqual([OK, wrongLevel, wrongKey]);
    expect(under('SUITEB_192_LOS')).toEqual([wrongLevel, OK, wrongKey]);
    expect(under('SUITEB_128_LOS')).toEqual([OK, OK, wrongKey]);
  });

  test('CB_ISSUER_CHECK has no bit, and so no effect', () => {
    expect(constants.X509_V_FLAG_CB_ISSUER_CHECK).toBe(0);
  });
});

describe('chain building', () => {
  test('PARTIAL_CHAIN lets an intermediate, or the leaf itself, be the anchor', () => {
    expect(judge(trusting(ca), server)).toEqual(refused('UNABLE_TO_GET_ISSUER_CERT', 1));
    expect(judge(trusting(ca), server, withFlags('PARTIAL_CHAIN'))).toEqual(OK);
    expect(trusting(server).verify(server.pem, { param: withFlags('PARTIAL_CHAIN') }).ok).toBe(
      true,
    );
  });

  const oldRoot = newRoot('Old root');
  const crossSigned = oldRoot.issueCa('Root CA', { keys: root.keys });

  async function handshake(trusted, adjust) {
    const identity = { key: server.key, cert: server.chain + crossSigned.pem };
    const { port } = await serve({ context: new SslContext(identity) });
    const callback = recorder();
    const context = new SslContext({ store: trusting(...trusted) }).setVerify(PEER, callback);
    context.setCertVerifyCallback((ctx) => {
      adjust(ctx.param);
      return ctx.verifyCert();
    });
    await dial(port, context);
    return callback.calls.map(([depth]) => depth);
  }

  test('TRUSTED_FIRST is a default that the parameters cannot clear', () => {
    const param = new VerifyParam().clearFlags(flags('TRUSTED_FIRST'));
    const both = trusting(root, oldRoot);
    both.param.clearFlags(flags('TRUSTED_FIRST'));
    expect(both.verify(server.chain + crossSigned.pem, { param }).chain).toHaveLength(3);
  });

  test("without TRUSTED_FIRST a handshake follows the peer's longer chain", async () => {
    const clear = (param) => param.clearFlags(flags('TRUSTED_FIRST'));
    expect(await handshake([root, oldRoot], () => {})).toEqual([2, 1, 0]);
    expect(await handshake([root, oldRoot], clear)).toEqual([3, 2, 1, 0]);
  });

  test('NO_ALT_CHAINS stops the search for a shorter chain, once TRUSTED_FIRST is off', async () => {
    const clear = (param) => param.clearFlags(flags('TRUSTED_FIRST'));
    const forbid = (param) => param.setFlags(flags('NO_ALT_CHAINS'));
    expect(await handshake([root], clear)).toEqual([2, 1, 0]);
    expect(await handshake([root], forbid)).toEqual([2, 1, 0]);
    expect(await rejection(handshake([root], (param) => forbid(clear(param))))).toMatchObject({
      verifyError: errorNumber('UNABLE_TO_GET_ISSUER_CERT_LOCALLY'),
      depth: 2,
    });
  });
});

describe('policies', () => {
  const [GOLD, SILVER] = ['1.2.3.1', '1.2.3.2'];
  const NO_POLICY = refused('NO_EXPLICIT_POLICY', 0);
  const leafUnder = (caOptions, policies) => root.issueCa('CA', caOptions).issue('a', { policies });
  const requiring = (oid, ...more) => withFlags('EXPLICIT_POLICY', ...more).addPolicy(oid);
  const gold = leafUnder({ policies: [GOLD, SILVER] }, [GOLD]);

  test('POLICY_CHECK refuses an invalid policy extension', () => {
    const leaf = leafUnder({ policies: [GOLD, GOLD] }, [GOLD]);
    expect(judge(store, leaf)).toEqual(OK);
    expect(judge(store, leaf, withFlags('POLICY_CHECK'))).toEqual(
      refused('INVALID_POLICY_EXTENSION', 1),
    );
  });

  test('EXPLICIT_POLICY makes an acceptable policy necessary', () => {
    expect(judge(store, gold, new VerifyParam().addPolicy(SILVER))).toEqual(OK);
    expect(judge(store, gold, requiring(SILVER))).toEqual(NO_POLICY);
    expect(judge(store, gold, requiring(GOLD))).toEqual(OK);
    expect(judge(store, gold, requiring('anyPolicy'))).toEqual(OK);
    expect(judge(store, gold, withFlags('EXPLICIT_POLICY'))).toEqual(NO_POLICY);
  });

  test('addPolicy adds to the acceptable policies, and setPolicies replaces them', () => {
    const param = requiring(GOLD).addPolicy(SILVER);
    expect(judge(store, gold, param)).toEqual(OK);
    expect(judge(store, gold, param.setPolicies([SILVER]))).toEqual(NO_POLICY);
    expect(new VerifyParam().addPolicy(GOLD).flags).toBe(flags('POLICY_CHECK'));
  });

  test.each([
    ['INHIBIT_ANY', leafUnder({ policies: [ANY_POLICY] }, [GOLD])],
    [
      'INHIBIT_MAP',
      leafUnder({ policies: [GOLD], extensions: [extensions.policyMapping(GOLD, SILVER)] }, [
        SILVER,
      ]),
    ],
  ])('%s takes away the only valid policy', (flag, leaf) => {
    expect(judge(store, leaf, requiring(GOLD))).toEqual(OK);
    expect(judge(store, leaf, requiring(GOLD, flag))).toEqual(NO_POLICY);
  });

  test('NOTIFY_POLICY hands the policy tree to the callback', () => {
    const notifications = (param) => {
      const seen = [];
      const callback = (ok, ctx) => {
        if (ctx.isPolicyNotification) seen.push([ok, ctx.currentCert, ctx.policyTree]);
        return ok;
      };
      expect(judge(store, gold, param, { callback })).toEqual(OK);
      return seen;
    };
    const tree = {
      explicitPolicy: true,
      authorityPolicies: [GOLD],
      userPolicies: [GOLD],
      levels: [[ANY_POLICY], [GOLD], [GOLD]],
    };
    expect(notifications(requiring(GOLD))).toEqual([]);
    expect(notifications(requiring(GOLD, 'NOTIFY_POLICY'))).toEqual([[true, null, tree]]);
  });

  test('a callback can refuse at the policy notification', () => {
    const callback = (ok, ctx) => ok && !ctx.isPolicyNotification;
    expect(judge(store, gold, requiring(GOLD, 'NOTIFY_POLICY'), { callback })).toEqual(
      refused('APPLICATION_VERIFICATION', 0),
    );
  });
});
