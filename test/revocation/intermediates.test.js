import { fetchIntermediates } from 'openssl-verify';
import { expect, test } from 'vitest';
import { newPki, newRoot, pkcs7 } from '../../pki/index.js';
import { judge, meet } from '../support/roles.js';
import { PEER, VERSIONS } from '../support/tls.js';
import { clientOf, LOOPBACK, repository, visit } from './repository.js';

const { root, ca } = newPki();
const client = (options) => clientOf(root, fetchIntermediates({ ...LOOPBACK, ...options }));
const leafUnder = (issuer, ...issuerUris) => issuer.issueServer('localhost', { issuerUris });

test.each(VERSIONS)('completes a chain from DER, PEM or PKCS#7 on %s', async (maxVersion) => {
  const { url } = await repository({ der: ca.der, pem: ca.pem, p7c: pkcs7([root, ca]) });
  for (const name of ['der', 'pem', 'p7c']) {
    expect(await visit(client(), leafUnder(ca, url(name)), { maxVersion })).toBe('authorized');
  }
});

test('follows one address to the next, up to maxFetches', async () => {
  const { url, files } = await repository({ upper: ca.der });
  const lower = ca.issueCa('Lower CA', { issuerUris: [url('upper')] });
  files.lower = lower.der;
  const leaf = leafUnder(lower, url('lower'));
  expect(await visit(client(), leaf)).toBe('authorized');
  const error = await visit(client({ maxFetches: 1 }), leaf);
  expect(error).toMatchObject({ verifyError: 20, depth: 1, cause: { code: 'ERR_FETCH_COUNT' } });
});

test('tries the next address after a failure, and passes over other schemes', async () => {
  const { url, hits } = await repository({ junk: 'junk', other: newRoot('Other').der, ca: ca.der });
  const names = ['gone', 'junk', 'other', 'ca'];
  const leaf = leafUnder(ca, 'ldap://localhost/ca', ...names.map((name) => url(name)));
  expect(await visit(client(), leaf)).toBe('authorized');
  expect(hits).toEqual(names);
});

test('does not trust a fetched root', async () => {
  const stranger = newRoot('Stranger');
  const { url } = await repository({ root: stranger.der });
  const error = await visit(client(), leafUnder(stranger, url('root')));
  expect(error).toMatchObject({ code: 'SELF_SIGNED_CERT_IN_CHAIN', depth: 1 });
});

test('checks the signature of a fetched certificate', async () => {
  const forged = root.issueCa('Issuing CA', { forged: true });
  const { url } = await repository({ ca: forged.der });
  const error = await visit(client(), leafUnder(forged, url('ca')));
  expect(error).toMatchObject({ code: 'CERT_SIGNATURE_FAILURE', depth: 1 });
});

test('fetches nothing for a complete chain, or without an address', async () => {
  const { url, hits } = await repository({ ca: ca.der });
  const leaf = leafUnder(ca, url('ca'));
  expect(await visit(client(), leaf, { cert: leaf.chain })).toBe('authorized');
  expect(await visit(client(), leafUnder(ca))).toMatchObject({ verifyError: 20, depth: 0 });
  expect(hits).toEqual([]);
});

test('keeps no download that did not help', async () => {
  const { url, files } = await repository({ ca: newRoot('Other').der });
  const [context, leaf] = [client(), leafUnder(ca, url('ca'))];
  expect(await visit(context, leaf)).toMatchObject({ verifyError: 20, depth: 0 });
  files.ca = ca.der;
  expect(await visit(context, leaf)).toBe('authorized');
});

test('on a server, fetches nothing and says why', async () => {
  const { url, hits } = await repository({ ca: ca.der });
  const leaf = leafUnder(ca, url('ca'));
  const context = judge(root).setCertVerifyCallback(fetchIntermediates(LOOPBACK));
  const { error } = await meet({ role: 'server' }, context, { key: leaf.key, cert: leaf.pem });
  expect(error).toMatchObject({ verifyError: 20, cause: { code: 'ERR_CANNOT_SUSPEND' } });
  expect(hits).toEqual([]);
});

test("does not undo a callback's rejection", async () => {
  const { url } = await repository({ ca: ca.der });
  const context = client().setVerify(PEER, (ok, ctx) => ok || ctx.reject(ctx.error));
  expect(await visit(context, leafUnder(ca, url('ca')))).toMatchObject({ verifyError: 20 });
});
