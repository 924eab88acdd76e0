// Chains that OpenSSL gives up on though another path is valid.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import {
  composeVerify,
  constants,
  pin,
  searchPaths,
  subjectHash,
  trace,
  VerifyParam,
  waive,
  X509Store,
} from 'openssl-verify';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { native } from '../../dist/base/native.js';
import { Certificate, days, newKeys, newRoot } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import { directory, thrownBy } from '../support/system.js';
import { recorder } from '../support/tls.js';
import {
  errorNumber,
  extensions,
  OK,
  refused,
  SERVER_AUTH,
  trustedPem,
  trusting,
  verdict,
  withFlags,
} from '../verify/support.js';
import { crossSign, pems, serials, twoPaths } from './paths.js';

const forServer = () =>
  new VerifyParam().setPurpose(constants.X509_PURPOSE_SSL_SERVER).setAuthLevel(2);

const plain = (store, sent, options) => store.verify(pems(sent), options);
const search = (store, sent, options) =>
  plain(store, sent, { certVerifyCallback: searchPaths(), ...options });

const EXPIRED = { notAfter: days(-1) };
const DEFECTS = [
  ['has expired', EXPIRED, 'CERT_HAS_EXPIRED', 2],
  ['is not yet valid', { notBefore: days(1) }, 'CERT_NOT_YET_VALID', 2],
  [
    'excludes the name',
    { extensions: [extensions.permittedDns('example.org')] },
    'PERMITTED_VIOLATION',
    0,
  ],
  ['has another purpose', { purposes: ['emailProtection'] }, 'INVALID_PURPOSE', 2],
  ['is no CA', { ca: false }, 'INVALID_CA', 2],
  ['is signed with SHA-1', { digest: 'sha1' }, 'CA_MD_TOO_WEAK', 2],
  ['allows no CA below it', { pathLength: 0 }, 'PATH_LENGTH_EXCEEDED', 2],
  ['is forged', { forged: true }, 'CERT_SIGNATURE_FAILURE', 2],
];

describe('finds the valid path', () => {
  test.each(DEFECTS)('when a CA on the first %s', (_, defect, code, depth) => {
    const { store, sent, second } = twoPaths(defect);
    const param = forServer();
    expect(verdict(plain(store, sent, { param }))).toEqual(refused(code, depth));
    const result = search(store, sent, { param });
    expect([verdict(result), serials(result.chain)]).toEqual([OK, serials(second)]);
    expect(result.numUntrusted).toBe(4);
    // With no other path, the refusal is OpenSSL's.
    const alone = sent.filter((cert) => !second.slice(1).includes(cert));
    expect(verdict(search(store, alone, { param }))).toEqual(refused(code, depth));
  });

  test('when a cross-certificate from an unknown root comes first', () => {
    const { sent, second } = twoPaths();
    const store = trusting(second.at(-1));
    expect(verdict(plain(store, sent))).toEqual(refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 2));
    expect(serials(search(store, sent).chain)).toEqual(serials(second));
  });

  test('when the root of the first has expired', () => {
    const [old, fresh] = [newRoot('Old root', EXPIRED), newRoot('New root')];
    const ca = old.issueCa('CA');
    const sent = [ca.issueServer(), ca, crossSign(ca, fresh)];
    expect(verdict(plain(trusting(old, fresh), sent))).toEqual(refused('CERT_HAS_EXPIRED', 2));
    expect(verdict(search(trusting(old, fresh), sent))).toEqual(OK);
  });

  test('out of a cycle', () => {
    const [root, a] = [newRoot(), newRoot('A')];
    const b = a.issueCa('B');
    const sent = [b.issueServer(), b, crossSign(a, b), crossSign(b, root, { pathLength: 0 })];
    const expected = [sent[0], sent[3], root];
    expect(verdict(plain(trusting(root), sent))).toEqual(refused('PATH_LENGTH_EXCEEDED', 3));
    expect(serials(search(trusting(root), sent).chain)).toEqual(serials(expected));
  });

  test('across a bridge CA, to whichever of its members is trusted', () => {
    const bridge = newRoot('Bridge');
    const members = ['W', 'X', 'Y', 'Z'].map((name) => newRoot(name));
    const links = members.flatMap((each) => [crossSign(bridge, each), crossSign(each, bridge)]);
    const sent = [members[0].issueServer(), ...links];
    expect(plain(trusting(members[3]), sent).ok).toBe(false);
    for (const member of members.slice(1)) {
      const { ok, chain } = search(trusting(member), sent);
      expect([ok, chain.length, chain.at(-1).raw]).toEqual([true, 4, member.der]);
    }
    expect(search(trusting(newRoot()), sent).ok).toBe(false);
  });

  test('among the 256 of a ladder in which half the rungs are for another purpose', () => {
    const root = newRoot();
    const sent = [];
    let issuer = root;
    for (let rung = 0; rung < 8; rung++) {
      const good = issuer.issueCa(`CA ${rung}`);
      sent.push(crossSign(good, issuer, { purposes: ['emailProtection'] }), good);
      issuer = good;
    }
    const result = search(trusting(root), [issuer.issueServer(), ...sent], { param: forServer() });
    expect([verdict(result), result.chain.length]).toEqual([OK, 10]);
  });

  describe('to either of two trusted roots with one name', () => {
    const roots = [0, 1].map(() => newRoot('Twin', { keyIds: false }));
    const leaves = roots.map((root) => root.issueServer('localhost', { keyIds: false }));
    const link = (root, index) => ({ [`${subjectHash(root.pem)}.${index}`]: root.pem });
    // On Windows, OpenSSL cannot take such a name as it is.
    const withDirectory = (store, files) => store.loadPath(directory(files, '証明書-')());

    test.each([
      ['in the store', () => trusting(...roots)],
      [
        'in a CA directory',
        () => withDirectory(new X509Store(), { ...link(roots[0], 0), ...link(roots[1], 1) }),
      ],
      [
        'in two CA directories',
        () => roots.reduce((store, root) => withDirectory(store, link(root, 0)), new X509Store()),
      ],
      ['in a file and a directory', () => withDirectory(trusting(roots[0]), link(roots[1], 0))],
      ['from a getIssuer hook', () => new X509Store().setHooks({ getIssuer: () => pems(roots) })],
    ])('%s', (_, newStore) => {
      expect(leaves.filter((leaf) => plain(newStore(), [leaf]).ok)).toHaveLength(1);
      const anchors = leaves.map((leaf) => search(newStore(), [leaf]));
      expect(anchors.map(({ ok, chain }) => ok && serials(chain)[1])).toEqual(serials(roots));
    });

    test('that change their order, as when a C library sorts the store', () => {
      const searchOnce = (leaf) => {
        const order = [...roots];
        const store = new X509Store().setHooks({ getIssuer: () => pems(order.reverse()) });
        return search(store, [leaf]).ok;
      };
      expect(leaves.map(searchOnce)).toEqual([true, true]);
    });

    test.each(CASES)('in two CA directories, as the $role on $version', async (each) => {
      const context = judge().setCertVerifyCallback(searchPaths());
      for (const root of roots) withDirectory(context.store, link(root, 0));
      const { ssl } = await meet(each, context, leaves[1].identity);
      expect(serials(ssl.verifiedChain)).toEqual(serials([leaves[1], roots[1]]));
    });

    test('from setTrusted, which leaves the store out', () => {
      const run = (leaf, trusted) =>
        plain(trusting(...roots), [leaf], {
          certVerifyCallback: (ctx) => searchPaths()(ctx.setTrusted(pems(trusted))),
        });
      expect(leaves.map((leaf) => run(leaf, roots).ok)).toEqual([true, true]);
      expect(verdict(run(leaves[1], [roots[0]]))).toEqual(refused('CERT_SIGNATURE_FAILURE', 0));
    });
  });

  test('under PARTIAL_CHAIN, to an intermediate whose own root has expired', () => {
    const old = newRoot('Old root', EXPIRED);
    const anchor = old.issueCa('Anchor');
    const ca = old.issueCa('CA');
    const sent = [ca.issueServer(), ca, crossSign(ca, anchor)];
    const store = trusting(old, anchor);
    expect(verdict(search(store, sent))).toEqual(refused('CERT_HAS_EXPIRED', 2));
    expect(verdict(search(store, sent, { param: withFlags('PARTIAL_CHAIN') }))).toEqual(OK);
  });

  test.each(CASES)('as the $role on $version, and reports it', async (each) => {
    const { store, sent, second } = twoPaths(EXPIRED);
    const identity = { key: sent[0].key, cert: pems(sent).join('') };
    const callback = recorder();
    const context = judge(undefined, callback);
    context.store = store;
    expect((await meet(each, context, identity)).error.code).toBe('CERT_HAS_EXPIRED');
    callback.calls.length = 0;
    const { ssl, socket } = await meet(
      each,
      context.setCertVerifyCallback(searchPaths()),
      identity,
    );
    expect([socket.authorized, serials(ssl.verifiedChain)]).toEqual([true, serials(second)]);
    expect(callback.calls).toEqual([4, 3, 2, 1, 0].map((depth) => [depth, 0, true]));
  });
});

describe('accepts nothing that the parameters forbid', () => {
  test.each([
    ['a host', (param) => param.setHost('example.com'), 'HOSTNAME_MISMATCH', 0],
    ['a depth', (param) => param.setDepth(2), 'CERT_HAS_EXPIRED', 2],
    ['a time', (param) => param.setTime(days(40)), 'CERT_HAS_EXPIRED', 3],
    [
      'a policy',
      (param) => param.addPolicy('1.2.3').setFlags(constants.X509_V_FLAG_EXPLICIT_POLICY),
      'NO_EXPLICIT_POLICY',
      0,
    ],
  ])('such as %s', (_, set, code, depth) => {
    const { store, sent } = twoPaths(EXPIRED);
    const result = search(store, sent, { param: set(new VerifyParam()) });
    expect(verdict(result)).toEqual(refused(code, depth));
  });

  test('and goes around no CA that the store rejects', () => {
    const [banned, other] = [newRoot('Banned'), newRoot('Other')];
    const sent = [banned.issueServer(), crossSign(banned, other)];
    const store = trusting(other).addCerts(trustedPem(banned, { reject: [SERVER_AUTH] }));
    expect(verdict(search(store, sent, { param: forServer() }))).toEqual(
      refused('CERT_REJECTED', 1),
    );
  });

  test('or that a hook refuses', () => {
    const { store, sent, second } = twoPaths(EXPIRED);
    store.setHooks({
      checkIssued: (_ctx, _cert, issuer, builtin) => !issuer.raw.equals(second[3].der) && builtin(),
    });
    expect(verdict(search(store, sent))).toEqual(refused('CERT_HAS_EXPIRED', 2));
  });
});

describe('reports the most useful failure', () => {
  test('a defect on a trusted path, before a missing issuer', () => {
    const { sent, second } = twoPaths({}, EXPIRED);
    const result = search(trusting(second.at(-1)), sent);
    expect([verdict(result), serials(result.chain)]).toEqual([
      refused('CERT_HAS_EXPIRED', 2),
      serials(second),
    ]);
  });

  test("the leaf's own defect, on the path that has no other", () => {
    const { store, sent, second } = twoPaths({ ca: false });
    const result = search(store, sent, { param: new VerifyParam().setHost('example.com') });
    expect([result.errorCode, serials(result.chain)]).toEqual([
      'HOSTNAME_MISMATCH',
      serials(second),
    ]);
  });

  test('a forged leaf, though another path merely lacks an issuer', () => {
    const { sent, first, second } = twoPaths();
    const forged = first[1].issueServer('localhost', { forged: true });
    for (const root of [first.at(-1), second.at(-1)]) {
      expect(verdict(search(trusting(root), [forged, ...sent.slice(1)]))).toEqual(
        refused('CERT_SIGNATURE_FAILURE', 0),
      );
    }
  });

  test("OpenSSL's own, if no path is better", () => {
    const { sent } = twoPaths();
    const [ours, theirs] = [search, plain].map((run) => run(trusting(newRoot()), sent));
    expect([verdict(ours), serials(ours.chain)]).toEqual([verdict(theirs), serials(theirs.chain)]);
  });
});

describe('with no verify callback, leaves the results that OpenSSL would', () => {
  const POLICY = '1.2.3.4';

  function paths(firstOptions) {
    const [root, otherRoot] = [newRoot('Root'), newRoot('Other root')];
    const policies = [POLICY];
    const ca = root.issueCa('CA', { policies });
    const first = crossSign(ca, otherRoot, { policies, ...firstOptions });
    const leaf = ca.issueServer('localhost', { policies });
    const deciding = [leaf, firstOptions === EXPIRED ? ca : first];
    return { store: trusting(root, otherRoot), sent: [leaf, first, ca], deciding };
  }

  function reading(verify) {
    const read = (ctx) => {
      const ok = verify(ctx);
      const { error, errorDepth, numUntrusted, policyTree, param } = ctx;
      const certs = serials([ctx.currentCert, ctx.currentIssuer, ...ctx.chain]);
      read.seen = { ok, error, errorDepth, numUntrusted, policyTree, certs, name: param.peername };
      return ok;
    };
    return read;
  }

  test.each([
    ['first', {}],
    ['second', EXPIRED],
  ])('when the %s path is good', (_, firstOptions) => {
    const { store, sent, deciding } = paths(firstOptions);
    const param = withFlags('EXPLICIT_POLICY').setPolicies([POLICY]).setHost('localhost');
    const [ours, theirs] = [
      [sent, searchPaths()],
      [deciding, (ctx) => ctx.verifyCert()],
    ].map(([certs, verify]) => {
      const certVerifyCallback = reading(verify);
      const result = plain(store, certs, { param, certVerifyCallback });
      return { ...certVerifyCallback.seen, result: { ...result, chain: serials(result.chain) } };
    });
    expect(ours).toEqual(theirs);
    expect(ours).toMatchObject({
      policyTree: { explicitPolicy: true, userPolicies: [POLICY] },
      result: { ok: true, numUntrusted: 2, peername: 'localhost' },
    });
  });

  test.each(CASES)('as the $role on $version', async (each) => {
    const { store, sent, deciding } = paths({});
    const context = judge().setCertVerifyCallback(searchPaths());
    context.store = store;
    context.param.setHost('localhost');
    const identity = { key: sent[0].key, cert: pems(sent).join('') };
    const { ssl } = await meet(each, context, identity);
    expect([ssl.verifyResult, ssl.param.peername]).toEqual([0, 'localhost']);
    expect(serials(ssl.verifiedChain).slice(0, -1)).toEqual(serials(deciding));
  });
});

describe('a first path that OpenSSL alone would accept', () => {
  const refusing = (bad) => ({
    verify: (ctx, builtin) => !serials(ctx.chain).includes(serials([bad])[0]) && builtin(),
  });

  test('is refused by a hook', () => {
    const { store, sent } = twoPaths();
    store.setHooks(refusing(sent[0]));
    // The hook sets no depth, so it is the one that OpenSSL had reached.
    for (const run of [plain, search]) {
      expect(verdict(run(store, sent))).toEqual(refused('APPLICATION_VERIFICATION', 2));
    }
  });

  test('gives way to a second that the hook accepts', () => {
    const { store, sent, first, second } = twoPaths();
    const result = search(store.setHooks(refusing(first[2])), sent);
    expect([verdict(result), serials(result.chain)]).toEqual([OK, serials(second)]);
  });

  test("is refused by a source of CRLs that is newer than the store's", () => {
    const { store, sent } = twoPaths();
    const [leaf, issuer] = sent;
    store.addCrls(issuer.crl([], { thisUpdate: days(-2) }).der);
    const param = withFlags('CRL_CHECK');
    expect(verdict(search(store, sent, { param }))).toEqual(OK);
    const newer = issuer.crl([leaf], { thisUpdate: days(-1) }).der;
    const certVerifyCallback = (ctx) => searchPaths()(ctx.addCrls(() => newer));
    const result = plain(store, sent, { param, certVerifyCallback });
    expect(verdict(result)).toEqual(refused('CERT_REVOKED', 0));
  });

  test('is traced, though there is no callback', () => {
    const { store, sent } = twoPaths();
    const published = [];
    const listener = ({ depth }) => published.push(depth);
    subscribe('openssl-verify:step', listener);
    onTestFinished(() => unsubscribe('openssl-verify:step', listener));
    search(store, sent);
    expect(published).toEqual([3, 2, 1, 0]);
  });
});

describe('the verify callback', () => {
  function steps(run, store, sent, options) {
    const seen = [];
    const callback = (ok, ctx) => {
      const { errorDepth, error, currentCert, currentIssuer, chain, numUntrusted } = ctx;
      const certs = [currentCert, currentIssuer, ...chain].map((cert) => cert?.serialNumber);
      seen.push([ok, errorDepth, error, numUntrusted, certs]);
      return ok;
    };
    run(store, sent, { callback, ...options });
    return seen;
  }

  test.each([
    ['passes', {}, []],
    ['fails', { extensions: [extensions.permittedDns('example.org')] }, []],
    ['has its policies reported', {}, ['POLICY_CHECK', 'NOTIFY_POLICY']],
  ])('sees what OpenSSL shows it of the deciding path alone, when that %s', (_, defect, flags) => {
    const { sent, second } = twoPaths({}, defect);
    const [store, param] = [trusting(second.at(-1)), withFlags(...flags)];
    const seen = steps(search, store, sent, { param });
    expect(seen).toEqual(steps(plain, store, second, { param }));
    expect(seen.length).toBeGreaterThanOrEqual(5);
  });

  test('is traced on that path alone', () => {
    const { store, sent } = twoPaths(EXPIRED);
    const [published, traced] = [[], []];
    const listener = ({ depth }) => published.push(depth);
    subscribe('openssl-verify:step', listener);
    onTestFinished(() => unsubscribe('openssl-verify:step', listener));
    search(store, sent, { callback: trace(({ depth }) => traced.push(depth), waive(1)) });
    expect([published, traced]).toEqual(Array(2).fill([4, 3, 2, 1, 0]));
  });

  test('is not passed over by a second verifyCert, after a search that threw', () => {
    const { store, sent } = twoPaths();
    vi.spyOn(native, 'frameTryPath').mockImplementationOnce(() => expect.fail('out of stack'));
    const certVerifyCallback = (ctx) => {
      thrownBy(() => searchPaths()(ctx));
      ctx.verifyCallback = () => false;
      return ctx.verifyCert();
    };
    const { code } = thrownBy(() => plain(store, sent, { certVerifyCallback }));
    expect(code).toBe('ERR_INVALID_STATE');
  });

  test('has the last word', () => {
    const { store, sent } = twoPaths(EXPIRED);
    const result = search(store, sent, { callback: (ok, ctx) => ok && ctx.errorDepth !== 1 });
    expect(verdict(result)).toEqual(refused('APPLICATION_VERIFICATION', 1));
  });

  test('can still change the time for the rest of the chain', () => {
    const { store, sent } = twoPaths();
    const callback = (ok, ctx) => (ctx.param.setTime(days(40)), ok);
    expect(search(store, sent, { callback }).errorCode).toBe('CERT_HAS_EXPIRED');
  });

  test('gives a trial callback no say in the verdict', () => {
    const { store, sent } = twoPaths({ forged: true }, { forged: true });
    const callback = Object.assign((ok) => ok, { trial: (_ok, ctx) => ctx.waive() });
    expect(verdict(search(store, sent, { callback }))).toEqual(
      refused('CERT_SIGNATURE_FAILURE', 2),
    );
  });

  test('fails the verification if its trial callback throws, though that is caught', () => {
    const { store, sent } = twoPaths();
    const callback = Object.assign((ok) => ok, { trial: () => expect.fail('in a trial') });
    const certVerifyCallback = (ctx) => searchPaths()(ctx) || true;
    const { message } = thrownBy(() => plain(store, sent, { callback, certVerifyCallback }));
    expect(message).toBe('in a trial');
  });
});

describe('composes', () => {
  test('with a pin, which chooses between valid paths', () => {
    const { store, sent, first, second } = twoPaths();
    for (const path of [first, second]) {
      const callback = composeVerify(recorder(), pin(path.at(-1).pem));
      const result = search(store, sent, { callback });
      expect([verdict(result), serials(result.chain)]).toEqual([OK, serials(path)]);
    }
  });

  test('with a pin, which a key on an invalid path does not satisfy', () => {
    const { sent, first, second } = twoPaths();
    const { failure } = search(trusting(second.at(-1)), sent, { callback: pin(first.at(-1).pem) });
    expect(failure.cause.code).toBe('ERR_PIN_MISMATCH');
  });

  test.each([0, 2])('with a TLSA record of usage %i for a CA on either path', async (certUsage) => {
    const { store, sent, first, second } = twoPaths();
    const identity = { key: sent[0].key, cert: pems(sent).join('') };
    const context = judge().setCertVerifyCallback(searchPaths());
    context.store = store;
    for (const ca of [first[2], second[2]]) {
      const record = { certUsage, selector: 0, match: 0, data: ca.der };
      const setup = (ssl) => void ssl.daneEnable('localhost').daneTlsaAdd(record);
      const { ssl } = await meet({ role: 'client' }, context, identity, { setup });
      expect([ssl.daneTlsa.depth, ssl.verifiedChain[2].raw]).toEqual([2, ca.der]);
    }
  });

  test('with a waiver, which a path that needs none makes needless', () => {
    const needed = twoPaths({ ca: false }, EXPIRED);
    expect(verdict(search(needed.store, needed.sent, { callback: waive(10) }))).toEqual(OK);
    const { store, sent } = twoPaths(EXPIRED);
    expect(verdict(search(store, sent, { callback: waive(10, { keepError: true }) }))).toEqual(OK);
  });

  test('with CRLs, from the store or the call', () => {
    const { store, sent, first, second } = twoPaths();
    const cas = [...first.slice(1), ...second.slice(2)];
    const crls = cas.map((ca) => ca.crl(ca === first[3] ? [first[2]] : []).der);
    const param = withFlags('CRL_CHECK', 'CRL_CHECK_ALL');
    expect(verdict(plain(store, sent, { param, crls }))).toEqual(refused('CERT_REVOKED', 2));
    expect(verdict(search(store, sent, { param, crls }))).toEqual(OK);
    expect(verdict(search(store.addCrls(crls), sent, { param }))).toEqual(OK);
  });

  test('with a waiver of missing CRLs, and still refuses a revoked leaf', () => {
    const { store, sent, first } = twoPaths();
    // A CRL that only the first path finds.
    store.setHooks({
      getCrl: (ctx) => (ctx.chain.length === 4 ? first[1].crl([sent[0]]).der : []),
    });
    const options = { param: withFlags('CRL_CHECK'), callback: waive('UNABLE_TO_GET_CRL') };
    expect(verdict(search(store, sent, options))).toEqual(refused('CERT_REVOKED', 0));
  });

  test('with a hook that waits during a trial', async () => {
    const { sent, second } = twoPaths();
    const store = new X509Store().setHooks({
      getIssuer(ctx, cert) {
        const { data } = ctx;
        if (!data.has('root')) ctx.retryVerify(Promise.resolve(data.set('root', second[4].x509)));
        return cert.checkIssued(data.get('root')) ? data.get('root') : null;
      },
    });
    const result = await store.verifyAsync(pems(sent), { certVerifyCallback: searchPaths() });
    expect([verdict(result), serials(result.chain)]).toEqual([OK, serials(second)]);
  });
});

describe('bounds its work', () => {
  /** Counts OpenSSL's runs that get as far as the signatures. */
  function counting(store) {
    const counts = { runs: 0, certificates: 0, cleanups: 0 };
    store.setHooks({
      verify(ctx, builtin) {
        counts.runs++;
        counts.certificates += ctx.chain.length;
        return builtin();
      },
      cleanup: () => void counts.cleanups++,
    });
    return counts;
  }

  const root = newRoot();
  const cas = Array.from({ length: 9 }, (_, index) => newRoot(`Mesh ${index}`));
  const mesh = cas.flatMap((ca) => cas.filter((by) => by !== ca).map((by) => crossSign(ca, by)));
  const leaf = cas[0].issueServer();

  test('in a mesh of 72 cross-certificates that leads nowhere, with no signature check', () => {
    const store = trusting(root);
    const counts = counting(store);
    expect(search(store, [leaf, ...mesh]).error).toBe(
      errorNumber('UNABLE_TO_GET_ISSUER_CERT_LOCALLY'),
    );
    expect(counts).toEqual({ runs: 0, certificates: 0, cleanups: 1 });
  });

  test.each([
    ['forged', { forged: true }],
    ['constrained', { extensions: [extensions.permittedDns('example.org')] }],
  ])('in one whose every link to the root is %s', (_, defect) => {
    const store = trusting(root);
    const counts = counting(store);
    const sent = [leaf, ...mesh, ...cas.map((ca) => crossSign(ca, root, defect))];
    expect(search(store, sent).ok).toBe(false);
    expect(counts.runs).toBeLessThanOrEqual(33);
    expect(counts.certificates).toBeLessThan(400);
  });

  test('and finds the one way out of such a mesh', () => {
    const result = search(trusting(root), [leaf, ...mesh, crossSign(cas[8], root)]);
    expect(verdict(result)).toEqual(OK);
  });

  test('by maxPaths', () => {
    const keys = newKeys();
    const twins = [true, true, false].map(
      (forged) => new Certificate('CA', { ca: true, keys, forged }, root),
    );
    const sent = [twins[0].issueServer(), ...twins];
    const run = (maxPaths) =>
      plain(trusting(root), sent, { certVerifyCallback: searchPaths({ maxPaths }) }).ok;
    expect([1, 2, 3, null].map(run)).toEqual([false, false, true, true]);
    expect(thrownBy(() => searchPaths({ maxPaths: 0 })).code).toBe('ERR_OUT_OF_RANGE');
    expect(thrownBy(() => searchPaths({ paths: 2 })).code).toBe('ERR_INVALID_ARG_VALUE');
  });
});

test('finds each of several trusted self-signed certificates with one name', () => {
  const twins = [1, 2, 3].map(() => new Certificate('localhost', { keyIds: false }));
  const store = new X509Store().addCerts(twins.slice(0, 2).map(({ pem }) => pem));
  const codes = twins.map(
    ({ pem }) => store.verify(pem, { certVerifyCallback: searchPaths() }).errorCode,
  );
  expect(codes).toEqual(['OK', 'OK', 'DEPTH_ZERO_SELF_SIGNED_CERT']);
});
