import {
  composeCertVerify,
  composeVerify,
  fetchCrls,
  fetchIntermediates,
  pin,
  waive,
} from 'openssl-verify';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { days, newRoot } from '../../pki/index.js';
import { judge, meet } from '../support/roles.js';
import { PEER, VERSIONS } from '../support/tls.js';
import { clientOf, LOOPBACK, repository, visit } from './repository.js';

const root = newRoot();
const STALE = { thisUpdate: days(-9), nextUpdate: days(-2) };
const client = (options) => clientOf(root, fetchCrls({ ...LOOPBACK, ...options }));
const call = (context, leaf, options) => visit(context, leaf, { cert: leaf.chain, ...options });

async function publish() {
  const { url, files, hits } = await repository();
  const ca = root.issueCa('Issuing CA', { crlUris: [url('root')] });
  const issue = (options) =>
    ca.issueServer('localhost', { crlUris: [url('ca')], issuerUris: [url('cert')], ...options });
  const revoked = issue();
  Object.assign(files, { root: root.crl().der, ca: ca.crl([revoked]).pem, cert: ca.der });
  return { url, files, hits, ca, issue, good: issue(), revoked };
}

describe.each(['hard', 'soft'])('under %s failure', (failure) => {
  test.each(VERSIONS)('fetches each CRL once and obeys it on %s', async (maxVersion) => {
    const { hits, good, revoked } = await publish();
    const context = client({ failure });
    expect(await call(context, good, { maxVersion })).toBe('authorized');
    expect(await call(context, revoked, { maxVersion })).toMatchObject({
      verifyError: 23,
      depth: 0,
    });
    expect(hits.sort()).toEqual(['ca', 'root']);
  });

  test('refuses a revoked CA, unless leafOnly', async () => {
    const { files, ca, good } = await publish();
    files.root = root.crl([ca]).der;
    expect(await call(client({ failure }), good)).toMatchObject({ verifyError: 23, depth: 1 });
    expect(await call(client({ failure, leafOnly: true }), good)).toBe('authorized');
  });

  test('refuses a forged CRL, and fetches it again', async () => {
    const { files, ca, good } = await publish();
    const context = client({ failure });
    files.ca = ca.crl([], { forged: true }).der;
    expect(await call(context, good)).toMatchObject({ code: 'CRL_SIGNATURE_FAILURE', depth: 0 });
    files.ca = ca.crl().der;
    expect(await call(context, good)).toBe('authorized');
  });

  test('fetches nothing for a chain that fails anyway', async () => {
    const { hits, issue } = await publish();
    const error = await call(client({ failure }), issue({ forged: true }));
    expect(error).toMatchObject({ verifyError: 7, depth: 0 });
    expect(hits).toEqual([]);
  });

  test("still fetches after the user's own retry", async () => {
    const { revoked } = await publish();
    let retries = 0;
    const context = client({ failure }).setVerify(PEER, (ok, ctx) => {
      if (retries++ === 0) ctx.ssl.retryVerify(Promise.resolve());
      return ok;
    });
    expect(await call(context, revoked)).toMatchObject({ verifyError: 23, depth: 0 });
  });
});

test.each([
  ['missing', () => (response) => response.writeHead(404).end(), 3],
  ['junk', () => 'junk', 3],
  ['from another CA', () => newRoot('Other').crl().der, 3],
  ['stale', (ca) => ca.crl([], STALE).der, 12],
])('a CRL that is %s fails hard by default, or softly', async (_, crl, verifyError) => {
  const { files, ca, good } = await publish();
  files.ca = crl(ca);
  const context = client();
  expect(await call(context, good)).toMatchObject({ verifyError, depth: 0 });
  expect(await call(client({ failure: 'soft' }), good)).toBe('authorized');
  files.ca = ca.crl().der;
  expect(await call(context, good)).toBe('authorized');
});

test('says why a CRL is missing, and guards the address by default', async () => {
  const { hits, good } = await publish();
  const error = await call(clientOf(root, fetchCrls()), good);
  expect(error).toMatchObject({ verifyError: 3, cause: { code: 'ERR_FETCH_ADDRESS' } });
  expect(hits).toEqual([]);
});

test('soft failure still obeys a stale CRL', async () => {
  const { files, ca, good } = await publish();
  files.ca = ca.crl([good], STALE).der;
  expect(await call(client({ failure: 'soft' }), good)).toMatchObject({ verifyError: 23 });
});

test('fetches again after the next update', async () => {
  const { files, ca, good } = await publish();
  const context = client();
  expect(await call(context, good)).toBe('authorized');
  files.ca = ca.crl([good]).der;
  expect(await call(context, good)).toBe('authorized');
  const later = days(8).getTime();
  files.ca = ca.crl([good], { nextUpdate: days(20) }).der;
  files.root = root.crl([], { nextUpdate: days(20) }).der;
  context.param.setTime(new Date(later));
  const clock = vi.spyOn(Date, 'now').mockReturnValue(later);
  onTestFinished(() => clock.mockRestore());
  expect(await call(context, good)).toMatchObject({ verifyError: 23, depth: 0 });
});

test('tries a second distribution point', async () => {
  const { url, issue } = await publish();
  expect(await call(client(), issue({ crlUris: [url('gone'), url('ca')] }))).toBe('authorized');
});

test('without a distribution point, needs a CRL in the store or a waiver', async () => {
  const { ca, issue } = await publish();
  const leaf = issue({ crlUris: [] });
  const context = client();
  expect(await call(context, leaf)).toMatchObject({ verifyError: 3, depth: 0 });
  const waiver = waive('UNABLE_TO_GET_CRL', { only: leaf.pem });
  expect(await call(client().setVerify(PEER, waiver), leaf)).toBe('authorized');
  context.store.addCrls(ca.crl().der);
  expect(await call(context, leaf)).toBe('authorized');
});

test.each([
  [fetchCrls, fetchIntermediates],
  [fetchIntermediates, fetchCrls],
])('composes with fetched intermediates, a waiver and a pin (%#)', async (...policies) => {
  const { ca, issue, revoked } = await publish();
  const context = clientOf(root, composeCertVerify(...policies.map((each) => each(LOOPBACK))));
  context.setVerify(PEER, composeVerify(waive('CERT_HAS_EXPIRED'), pin(ca.pem)));
  expect(await visit(context, issue({ notAfter: days(-1) }))).toBe('authorized');
  expect(await visit(context, revoked)).toMatchObject({ verifyError: 23, depth: 0 });
});

test('a server refuses until its downloads have ended, then obeys them', async () => {
  const { hits, good, revoked } = await publish();
  const context = judge(root).setCertVerifyCallback(fetchCrls(LOOPBACK));
  const admit = (client) => meet({ role: 'server' }, context, client.identity);
  const { error } = await admit(good);
  expect(error).toMatchObject({ verifyError: 3, depth: 0, cause: { code: 'ERR_CANNOT_SUSPEND' } });
  await vi.waitFor(async () => expect((await admit(good)).socket.authorized).toBe(true), 30_000);
  expect((await admit(revoked)).error).toMatchObject({ verifyError: 23, depth: 0 });
  expect(hits.sort()).toEqual(['ca', 'root']);
});

test('a CA cannot supply the CRL that judges it', async () => {
  const { files, ca, good } = await publish();
  files.ca = ca.crl().pem + root.crl([], { thisUpdate: days(-0.1) }).pem;
  files.root = root.crl([ca]).der;
  const context = client();
  for (let round = 0; round < 2; round++) {
    expect(await call(context, good)).toMatchObject({ verifyError: 23, depth: 1 });
  }
});

test('a newer CRL in the store beats a cached one', async () => {
  const { ca, good } = await publish();
  const context = client();
  expect(await call(context, good)).toBe('authorized');
  context.store.addCrls(ca.crl([good], { thisUpdate: days(-0.1) }).der);
  expect(await call(context, good)).toMatchObject({ verifyError: 23, depth: 0 });
});

test('a stale CRL that lists the peer is replaced', async () => {
  const { files, ca, good } = await publish();
  files.ca = ca.crl([good], STALE).der;
  const context = client({ failure: 'soft' });
  expect(await call(context, good)).toMatchObject({ verifyError: 23, depth: 0 });
  files.ca = ca.crl().der;
  await vi.waitFor(async () => expect(await call(context, good)).toBe('authorized'), 30_000);
});

test('soft failure does not cover a peer that uses up the downloads', async () => {
  const { good } = await publish();
  const error = await call(client({ failure: 'soft', maxFetches: 1 }), good);
  expect(error).toMatchObject({ verifyError: 3, depth: 1, cause: { code: 'ERR_FETCH_COUNT' } });
});

test('the top of a chain that reaches no anchor is not exempt', async () => {
  const { revoked } = await publish();
  const context = client().setVerify(PEER, pin(revoked.pem, { ca: false }));
  expect(await visit(context, revoked)).toMatchObject({ verifyError: 3, depth: 0 });
});

describe('a server, once its downloads have ended,', () => {
  function serving(options) {
    const context = judge(root).setCertVerifyCallback(fetchCrls({ ...LOOPBACK, ...options }));
    const admit = async (cert) => (await meet({ role: 'server' }, context, cert.identity)).error;
    const eventually = (cert, error) =>
      vi.waitFor(async () => expect(await admit(cert)).toMatchObject(error), 30_000);
    return { admit, eventually };
  }

  test.each([
    ['a stale CRL', (ca, cert) => ca.crl([cert], STALE), 23],
    ['a forged CRL', (ca) => ca.crl([], { forged: true }), 8],
  ])('keeps refusing under %s, though soft', async (_, crl, verifyError) => {
    const { files, hits, ca, good } = await publish();
    files.ca = crl(ca, good).der;
    const { admit, eventually } = serving({ failure: 'soft', leafOnly: true });
    await eventually(good, { verifyError });
    expect([await admit(good), await admit(good)]).toMatchObject([
      { verifyError },
      { verifyError },
    ]);
    expect(hits).toEqual(['ca']);
  });

  test('says why one failed, and goes on to the next distribution point', async () => {
    const { url, files, ca, issue } = await publish();
    const [lost, listed] = [[url('gone')], [url('gone'), url('ca')]].map((crlUris) =>
      issue({ crlUris }),
    );
    files.ca = ca.crl([listed]).der;
    const { eventually } = serving({ leafOnly: true });
    await eventually(lost, { verifyError: 3, cause: { code: 'ERR_FETCH_STATUS' } });
    await eventually(listed, { verifyError: 23 });
  });

  test('keeps them, whatever a stranger sends', async () => {
    const { url, files, ca, good } = await publish();
    files.root = root.crl([ca]).der;
    const { admit, eventually } = serving({ failure: 'soft' });
    await eventually(good, { verifyError: 23, depth: 1 });
    const forged = newRoot('ISSUING ca').issue('x', { keyIds: false, crlUris: [url('ca')] });
    await admit({ identity: { key: forged.key, cert: forged.pem + ca.pem } });
    expect(await admit(good)).toMatchObject({ verifyError: 23, depth: 1 });
  });
});
