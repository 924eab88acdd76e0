// Delta, partial and indirect CRLs, separate signers, and downloads that must not count.
import { composeCertVerify, fetchCrls, searchPaths, VerifyParam, waive } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newKeys, newRoot } from '../../pki/index.js';
import { judge, meet } from '../support/roles.js';
import { fakeClock, HOUR, inFuture, inMemory, MINUTE, url, verifier } from './in-memory.js';

const root = newRoot();
const STALE = { thisUpdate: days(-9), nextUpdate: days(-2) };
const [HOLD, REMOVE] = [6, 8];
const [KEY_COMPROMISE, OTHER_REASONS] = [0x4000, 0x3f80];
const REVOKED = 'CERT_REVOKED 0';
const naming = (issuer, ...names) => issuer.issueServer('localhost', { crlUris: names.map(url) });
const [good, bad] = [naming(root, 'a'), naming(root, 'a')];
const base = (revoked, options) =>
  root.crl(revoked, { number: 5, deltaUris: [url('delta')], ...options });
const delta = (revoked, options) => root.crl(revoked, { number: 6, base: 5, ...options });

function setUp(files, options) {
  const site = inMemory(files);
  const policy = fetchCrls({ ...site.options, ...options });
  return { ...site, policy, ...verifier(root, policy) };
}

describe.each(['hard', 'soft'])('under %s failure', (failure) => {
  const orSoft = (refusal) => (failure === 'soft' ? 'OK' : refusal);

  test('follows the Freshest CRL of a CRL, which revokes and lifts holds', async () => {
    const held = naming(root, 'a');
    const { waiting, hits } = setUp(
      { a: base([{ ...held, reason: HOLD }]), delta: delta([bad, { ...held, reason: REMOVE }]) },
      { failure },
    );
    expect([await waiting(held), await waiting(good), await waiting(bad)]).toEqual([
      'OK',
      'OK',
      REVOKED,
    ]);
    expect(hits).toEqual(['a', 'delta']);
  });

  test('follows the Freshest CRL of a certificate, and of a CRL in the store', async () => {
    const leaf = root.issue('alice', { crlUris: [url('a')], deltaUris: [url('delta')] });
    const files = { a: root.crl([], { number: 5 }), delta: delta([leaf, bad]) };
    expect(await setUp(files, { failure }).waiting(leaf)).toBe(REVOKED);
    const { store, waiting, hits } = setUp(files, { failure });
    store.addCrls(base([]).der);
    expect([await waiting(bad), hits]).toEqual([REVOKED, ['delta']]);
  });

  test.each([
    ['is down', undefined, 'UNABLE_TO_GET_CRL 0 ERR_FETCH_STATUS'],
    ['has expired', delta([], STALE), 'CRL_HAS_EXPIRED 0 ERR_CRL_STALE'],
    ['is the base again', base([]), 'UNABLE_TO_GET_CRL 0 ERR_CRL_SCOPE'],
    ['needs a later base', delta([], { number: 9, base: 8 }), 'UNABLE_TO_GET_CRL 0 ERR_CRL_SCOPE'],
  ])('counts the answer as missing if the delta %s', async (_, file, refusal) => {
    const { waiting, errors } = setUp({ a: base([bad]), delta: file }, { failure });
    expect([await waiting(good), await waiting(bad)]).toEqual([orSoft(refusal), REVOKED]);
    expect(errors).toContain(refusal.split(' ')[2]);
  });

  test('refuses under a forged delta, which lifts no hold', async () => {
    const files = {
      a: base([{ ...bad, reason: HOLD }]),
      delta: delta([{ ...bad, reason: REMOVE }], { forged: true }),
    };
    const { waiting } = setUp(files, { failure });
    expect(await waiting(good)).toBe('CRL_SIGNATURE_FAILURE 0 ERR_CRL_SIGNATURE');
    expect(await waiting(bad)).toBe(REVOKED);
  });

  test('lets an expired delta lift no hold', async () => {
    const files = {
      a: base([{ ...bad, reason: HOLD }]),
      delta: delta([{ ...bad, reason: REMOVE }], STALE),
    };
    expect(await setUp(files, { failure }).waiting(bad)).toBe(REVOKED);
  });

  test('takes no delta for the complete CRL', async () => {
    const { waiting } = setUp({ a: delta([]) }, { failure });
    expect(await waiting(good)).toBe(orSoft('UNABLE_TO_GET_CRL 0 ERR_CRL_SCOPE'));
  });

  test('needs every part of a CRL that is split by reason, and obeys any', async () => {
    const [leaf, listed] = [naming(root, 'a', 'b'), naming(root, 'a', 'b')];
    const part = (name, reasons, revoked) =>
      root.crl(revoked, { scope: { uri: url(name), reasons } });
    const [a, b] = [part('a', KEY_COMPROMISE, []), part('b', OTHER_REASONS, [listed])];
    const whole = setUp({ a, b }, { failure });
    expect([await whole.waiting(leaf), await whole.waiting(listed)]).toEqual(['OK', REVOKED]);
    const half = setUp({ b }, { failure });
    expect(await half.waiting(leaf)).toBe(orSoft('UNABLE_TO_GET_CRL 0 ERR_FETCH_STATUS'));
    expect(await half.waiting(listed)).toBe(REVOKED);
    const server = setUp({ a, b }, { failure });
    await server.atOnce(leaf);
    expect([await server.atOnce(leaf), await server.atOnce(listed)]).toEqual(['OK', REVOKED]);
  });

  test('understands an indirect CRL', async () => {
    const ca = root.issueCa('Issuing CA', { crlUris: [url('root')] });
    const signer = root.issue('CRL Service', { usages: ['cRLSign'] });
    const issue = () => ca.issue('alice', { crlUris: [{ uri: url('a'), crlIssuer: signer }] });
    const [leaf, listed] = [issue(), issue()];
    // Without a certificate issuer, the first entry is about one of the signer's own.
    const a = signer.crl([leaf, { ...listed, certificateIssuer: ca }], {
      scope: { indirect: true },
      issuerUris: [url('signer')],
    });
    const { waiting } = setUp({ a, signer, root: root.crl() }, { failure });
    expect([await waiting(leaf), await waiting(listed)]).toEqual(['OK', REVOKED]);
  });
});

test.each([
  ['is served in place of its base', { a: delta([bad]) }],
  ['needs a later base', { a: base([]), delta: delta([bad], { number: 9, base: 8 }) }],
  ['has expired', { a: base([]), delta: delta([bad], STALE) }],
])('soft failure refuses a peer that is listed by a delta that %s', async (_, files) => {
  expect(await setUp(files, { failure: 'soft' }).waiting(bad)).toBe(REVOKED);
});

test("soft failure asks for a certificate's delta though its base is down", async () => {
  const leaf = root.issue('alice', { crlUris: [url('a')], deltaUris: [url('delta')] });
  expect(await setUp({ delta: delta([leaf]) }, { failure: 'soft' }).waiting(leaf)).toBe(REVOKED);
});

test('the verify callback hears of what the policy finds, and can waive it', async () => {
  const { waiting } = setUp({ a: base([]) });
  expect(await waiting(good, { callback: waive('UNABLE_TO_GET_CRL') })).toBe('OK');
  const lone = setUp({ a: delta([bad]) }, { failure: 'soft' });
  const callback = waive('CERT_REVOKED', { keepError: true });
  expect(await lone.waiting(bad, { callback })).toMatch(/^CERT_REVOKED/);
});

test('goes by the complete CRL if told to, or if the delta is only in LDAP, which it reports', async () => {
  const told = setUp({ a: base([]) }, { deltas: false });
  expect([await told.waiting(good), told.hits]).toEqual(['OK', ['a']]);
  const ldap = setUp({ a: base([], { deltaUris: ['ldap:///delta'] }) });
  expect([await ldap.waiting(good), ldap.errors]).toEqual(['OK', ['ERR_FETCH_URL']]);
});

test('fetches the later base that a new delta builds on, and refuses nobody meanwhile', async () => {
  const advance = fakeClock();
  const files = { a: base([]), delta: delta([], { nextUpdate: inFuture(10 * MINUTE) }) };
  const { policy, atOnce, errors } = setUp(files);
  await policy.preload(good.chain);
  expect(await atOnce(good)).toBe('OK');
  files.a = base([bad], { number: 7 });
  files.delta = delta([], { number: 8, base: 7 });
  await advance(6 * MINUTE);
  expect([await atOnce(good), await atOnce(bad), errors]).toEqual(['OK', REVOKED, []]);
});

describe('a CA that signs its CRLs with a second key', () => {
  const ca = root.issueCa('Issuing CA', { crlUris: [url('root')] });
  const signerUnder = (issuer, options) =>
    issuer.issue('Issuing CA', { usages: ['cRLSign'], ...options });
  const [leaf, listed] = [naming(ca, 'a'), naming(ca, 'a')];
  const filesFor = (signer, revokedCas = []) => ({
    a: signer.crl([listed], { issuerUris: [url('signer')] }),
    root: root.crl(revokedCas),
    signer,
  });

  test('is understood in a handshake, which checks the host name', async () => {
    const context = judge(root).setCertVerifyCallback(setUp(filesFor(signerUnder(root))).policy);
    const visit = ({ identity }) => meet({ role: 'client' }, context, identity);
    expect((await visit(leaf)).socket.authorized).toBe(true);
    expect((await visit(listed)).error).toMatchObject({ verifyError: 23, depth: 0 });
  });

  test("does not excuse the peer's own host name", async () => {
    const param = new VerifyParam().setHost('elsewhere.test');
    const { waiting } = setUp(filesFor(signerUnder(root)));
    expect(await waiting(leaf, { param })).toBe('HOSTNAME_MISMATCH 0');
  });

  test('serves the first client after a preload, by address or with the signer given', async () => {
    const signer = signerUnder(root);
    const unlinked = { ...filesFor(signer), a: signer.crl([listed]) };
    for (const [files, more] of [
      [filesFor(signer), []],
      [unlinked, signer.pem],
    ]) {
      const { policy, atOnce } = setUp(files);
      await policy.preload([url('a'), url('root'), more]);
      expect([await atOnce(leaf), await atOnce(listed)]).toEqual(['OK', REVOKED]);
    }
  });

  test.each([
    ["a stranger's", signerUnder(newRoot())],
    ['forged', signerUnder(root, { forged: true })],
    ['not for signing CRLs', signerUnder(root, { usages: ['digitalSignature'] })],
    ['expired', signerUnder(root, { notAfter: days(-1) })],
  ])('counts for nothing if the signer is %s', async (_, signer) => {
    const { waiting } = setUp(filesFor(signer));
    expect(await waiting(leaf)).toBe('UNABLE_TO_GET_CRL 0 ERR_CRL_SIGNATURE');
  });

  test('counts for nothing if the signer is revoked', async () => {
    const signer = signerUnder(root);
    expect(await setUp(filesFor(signer, [signer])).waiting(leaf)).toMatch(/^CRL_PATH_VALIDATION/);
  });
});

describe.each([
  ['an older CRL', root.crl([], { number: 4 }), 'ERR_CRL_OLDER'],
  [
    'one with a later date only',
    root.crl([], { number: 4, thisUpdate: days(-0.1) }),
    'ERR_CRL_OLDER',
  ],
  ['a forged CRL', root.crl([], { number: 9, forged: true }), 'ERR_CRL_SIGNATURE'],
  ["another CA's CRL", newRoot().crl([], { number: 9 }), 'ERR_CRL_SIGNATURE'],
  ['a delta', delta([]), 'ERR_CRL_SCOPE'],
  ['a web page', Buffer.from('<html>'), 'ERR_X509_NOT_FOUND'],
])('%s displaces nothing', (_, replacement, code) => {
  const current = root.crl([bad], { number: 5 });

  test.each(['waiting', 'atOnce'])('for a verification that is %s', async (how) => {
    const advance = fakeClock();
    const { files, errors, [how]: verify } = setUp({ a: current });
    await verify(good);
    files.a = replacement;
    await advance(HOUR);
    expect([await verify(good), await verify(bad), errors[0]]).toEqual(['OK', REVOKED, code]);
  });

  test('before the first peer has shown who signs the CRL', async () => {
    const advance = fakeClock();
    const { files, policy, atOnce, hits } = setUp({ a: current });
    await policy.preload(url('a'));
    files.a = replacement;
    await advance(4 * HOUR);
    expect(hits.length).toBeGreaterThan(4);
    expect([await atOnce(good), await atOnce(bad)]).toEqual(['OK', REVOKED]);
  });
});

test('a replayed delta does not replace a later one', async () => {
  const advance = fakeClock();
  const { files, waiting, errors } = setUp({ a: base([]), delta: delta([bad], { number: 7 }) });
  await waiting(good);
  files.delta = delta([]);
  await advance(HOUR);
  expect([await waiting(bad), errors[0]]).toEqual([REVOKED, 'ERR_CRL_OLDER']);
});

test('an older CRL from another address does not clear a peer that a stale one lists', async () => {
  const leaf = naming(root, 'a', 'b');
  const files = { a: root.crl([leaf], { number: 5, ...STALE }), b: root.crl([], { number: 4 }) };
  expect(await setUp(files).waiting(leaf)).toBe(REVOKED);
});

test('a CA that counts from 1 again is heard once its last CRL has expired', async () => {
  const { files, waiting } = setUp({ a: root.crl([], { number: 900, ...STALE }) });
  expect(await waiting(good)).toBe('CRL_HAS_EXPIRED 0 ERR_CRL_STALE');
  files.a = root.crl([bad], { number: 1 });
  expect([await waiting(good), await waiting(bad)]).toEqual(['OK', REVOKED]);
});

test('a CRL from a clock that is ahead revokes at once, and displaces none until it begins', async () => {
  const advance = fakeClock();
  const { files, waiting } = setUp({ a: root.crl() });
  await waiting(good);
  files.a = root.crl([bad], { number: 2, thisUpdate: inFuture(3 * HOUR) });
  await advance(HOUR);
  expect([await waiting(good), await waiting(bad)]).toEqual(['OK', REVOKED]);
});

test('a forged download pushes no other CRL out of the cache', async () => {
  const files = { a: root.crl([bad]), b: root.crl([], { forged: true }) };
  const { waiting, hits } = setUp(files, { cacheBytes: files.a.der.length + 50 });
  await waiting(good);
  expect(await waiting(naming(root, 'b'))).toBe('CRL_SIGNATURE_FAILURE 0 ERR_CRL_SIGNATURE');
  expect([await waiting(bad), hits]).toEqual([REVOKED, ['a', 'b']]);
});

test.each([
  ['outside', (policy) => composeCertVerify(searchPaths(), policy)],
  ['inside', (policy) => composeCertVerify(policy, searchPaths())],
])('searchPaths, %s, finds a way round a revoked cross-certificate', async (_, compose) => {
  const keys = newKeys();
  const [revoked, valid] = [0, 1].map(() =>
    root.issueCa('Issuing CA', { keys, crlUris: [url('root')] }),
  );
  const [leaf, listed] = [naming(revoked, 'a'), naming(revoked, 'a')];
  const { policy } = setUp({ root: root.crl([revoked]), a: valid.crl([listed]) });
  const untrusted = valid.pem;
  const { waiting } = verifier(root, compose(policy));
  expect(await waiting(leaf, { untrusted })).toBe('OK');
  expect(await waiting(listed, { untrusted })).toBe(REVOKED);
  expect(await verifier(root, policy).waiting(leaf, { untrusted })).toBe('CERT_REVOKED 1');
});
