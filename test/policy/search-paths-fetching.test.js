import { composeCertVerify, fetchCrls, fetchIntermediates, searchPaths } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newRoot, pkcs7 } from '../../pki/index.js';
import { OK, refused, trusting, verdict } from '../verify/support.js';
import { clientOf, LOOPBACK, repository, visit } from '../revocation/repository.js';
import { crossSign, pems } from './paths.js';

const root = newRoot();

describe.each([
  ['before', (policy) => composeCertVerify(searchPaths(), policy)],
  ['after', (policy) => composeCertVerify(policy, searchPaths())],
])('searchPaths %s a fetching policy', (_, around) => {
  const verify = async (sent, certVerifyCallback) =>
    verdict(await trusting(root).verifyAsync(pems(sent), { certVerifyCallback }));

  test('chooses among the certificates of a download', async () => {
    const ca = root.issueCa('CA');
    const { url } = await repository({ ca: pkcs7([crossSign(ca, newRoot('Stranger')), ca]) });
    const leaf = ca.issueServer('localhost', { issuerUris: [url('ca')] });
    const policy = () => around(fetchIntermediates(LOOPBACK));
    expect(await verify([leaf], policy())).toEqual(OK);
    expect(await visit(clientOf(root, policy()), leaf)).toBe('authorized');
  });

  test('fetches an issuer for the second path when the first leads nowhere', async () => {
    const upper = root.issueCa('Upper CA');
    const { url } = await repository({ upper: upper.der });
    const ca = newRoot('Stranger').issueCa('CA');
    const sent = [ca.issueServer(), ca, crossSign(ca, upper, { issuerUris: [url('upper')] })];
    expect(await verify(sent, fetchIntermediates(LOOPBACK))).toEqual(
      refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 1),
    );
    expect(await verify(sent, around(fetchIntermediates(LOOPBACK)))).toEqual(OK);
  });

  test('fetches an issuer for the second path when the first has expired', async () => {
    const upper = root.issueCa('Upper CA');
    const { url, hits } = await repository({ upper: upper.der });
    const old = root.issueCa('Old CA', { notAfter: days(-1) });
    const ca = old.issueCa('CA');
    const cas = [ca, old, crossSign(ca, upper, { issuerUris: [url('upper')] })];
    const sent = [ca.issueServer(), ...cas];
    expect(await verify(sent, fetchIntermediates(LOOPBACK))).toEqual(
      refused('CERT_HAS_EXPIRED', 2),
    );
    expect(hits).toEqual([]);
    expect(await verify(sent, around(fetchIntermediates(LOOPBACK)))).toEqual(OK);
  });

  test('goes around a cross-certificate that a fetched CRL revokes, but not around the leaf', async () => {
    const { url, files } = await repository();
    const ca = root.issueCa('CA', { crlUris: [url('root')] });
    const fresh = crossSign(ca, root, { crlUris: [url('root')] });
    const [good, bad] = [0, 1].map(() => ca.issueServer('localhost', { crlUris: [url('ca')] }));
    Object.assign(files, { root: root.crl([ca]).der, ca: ca.crl([bad]).der });
    expect(await verify([good, ca, fresh], fetchCrls(LOOPBACK))).toEqual(
      refused('CERT_REVOKED', 1),
    );
    expect(await verify([good, ca, fresh], around(fetchCrls(LOOPBACK)))).toEqual(OK);
    expect(await verify([bad, ca, fresh], around(fetchCrls(LOOPBACK)))).toEqual(
      refused('CERT_REVOKED', 0),
    );
  });
});
