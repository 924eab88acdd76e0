import { Agent, checkOcspStaple, SslContext, verifyOcspResponse } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newPki, newRoot } from '../../pki/index.js';
import { identityFlags, opensslServer, VERSION_FLAGS } from '../support/peers.js';
import { directory, openssl, opensslIsAtLeast, thrownBy } from '../support/system.js';
import { dial, get, rejection, serveStock, VERSIONS } from '../support/tls.js';

const { root, ca, server } = newPki();
const stapler = ca.issueServer('localhost', { mustStaple: true });
const responder = (issuer, options) =>
  issuer.issue('Responder', { purposes: ['OCSPSigning'], ...options });
const client = (options) =>
  new SslContext({ ca: root.pem }).setStatusCallback(checkOcspStaple(options));
const failed = (code) => ({ code: 'OCSP_VERIFY_FAILED', depth: 0, cause: { code } });
const signedBy = (signer) => ca.ocsp(server, { signer });

describe.each(VERSIONS)('on %s', (maxVersion) => {
  async function staple(response, leaf = server) {
    const { server: host, port } = await serveStock({ ...leaf.identity, maxVersion });
    host.on('OCSPRequest', (_cert, _issuer, reply) => reply(null, response));
    return port;
  }

  test.each([
    ['a good response', ca.ocsp(server), server],
    ['one from a delegated responder', signedBy(responder(ca)), server],
    ['one for a must-staple certificate', ca.ocsp(stapler), stapler],
    ['no response', null, server],
  ])('accepts %s', async (_, response, leaf) => {
    expect((await dial(await staple(response, leaf), client())).authorized).toBe(true);
  });

  test.each([
    ['revoked', ca.ocsp(server, { status: 'revoked' }), { code: 'CERT_REVOKED' }],
    ['unknown', ca.ocsp(server, { status: 'unknown' }), { code: 'OCSP_CERT_UNKNOWN' }],
    [
      'stale',
      ca.ocsp(server, { thisUpdate: days(-3), nextUpdate: days(-1) }),
      failed('ERR_OCSP_STALE'),
    ],
    [
      'open-ended and old',
      ca.ocsp(server, { thisUpdate: days(-2), nextUpdate: null }),
      failed('ERR_OCSP_STALE'),
    ],
    ['from the future', ca.ocsp(server, { thisUpdate: days(0.5) }), failed('ERR_OCSP_STALE')],
    ['"try later"', Buffer.from('30030a0103', 'hex'), failed('ERR_OCSP_UNSUCCESSFUL')],
    ['signed by the server', signedBy(server), failed('ERR_OCSP_SIGNER')],
    ['signed by a stranger', signedBy(responder(newRoot('Issuing CA'))), failed('ERR_OCSP_SIGNER')],
    ["signed by the root's responder", signedBy(responder(root)), failed('ERR_OCSP_SIGNER')],
    [
      'signed by an expired responder',
      signedBy(responder(ca, { notAfter: days(-1) })),
      failed('ERR_OCSP_SIGNER'),
    ],
  ])('refuses a response that is %s', async (_, response, error) => {
    expect(await rejection(dial(await staple(response), client()))).toMatchObject(error);
  });

  // From 3.6 on, an OpenSSL server withholds these. The gnutls-serv tests send them regardless.
  test.skipIf(opensslIsAtLeast(3, 6)).each([
    ['junk', Buffer.from('junk'), failed('ERR_OCSP_MALFORMED')],
    ["another certificate's", ca.ocsp(stapler), failed('ERR_OCSP_WRONG_CERTIFICATE')],
  ])('refuses a response that is %s', async (_, response, error) => {
    expect(await rejection(dial(await staple(response), client()))).toMatchObject(error);
  });

  test('demands a response for must-staple, or when told', async () => {
    const needed = { code: 'OCSP_VERIFY_NEEDED', depth: 0 };
    expect(await rejection(dial(await staple(null, stapler), client()))).toMatchObject(needed);
    const strict = client({ required: true });
    expect(await rejection(dial(await staple(null), strict))).toMatchObject(needed);
  });

  test('fails a request through an Agent, under maxAge', async () => {
    const agent = new Agent({ context: client({ maxAge: 3_600_000 }) });
    const error = await rejection(get(await staple(ca.ocsp(server)), { agent }));
    expect(error).toMatchObject(failed('ERR_OCSP_STALE'));
  });

  test("accepts what OpenSSL's responder made and s_server staples", async () => {
    const index = `V\t491231235959Z\t\t${server.x509.serialNumber}\tunknown\t/CN=localhost\n`;
    const at = directory({ index, ca: ca.pem, key: ca.key, cert: server.pem });
    const made = openssl(
      ...['ocsp', '-index', at('index'), '-CA', at('ca'), '-rsigner', at('ca'), '-rkey', at('key')],
      ...['-issuer', at('ca'), '-sha256', '-cert', at('cert'), '-ndays', '1', '-noverify'],
      ...['-respout', at('response')],
    );
    expect(made.code).toBe(0);
    const flags = [...identityFlags(server), VERSION_FLAGS[maxVersion]];
    const { port } = await opensslServer(...flags, '-status_file', at('response'));
    expect((await dial(port, client({ required: true }))).authorized).toBe(true);
  });
});

test('verifyOcspResponse gives the status and its dates', () => {
  const thisUpdate = new Date(Math.floor(days(-1) / 1000) * 1000);
  const response = ca.ocsp(server, { status: 'revoked', thisUpdate });
  const found = verifyOcspResponse(response, server.pem, ca.pem);
  expect(found).toMatchObject({ status: 'revoked', thisUpdate, revokedAt: thisUpdate });
  const error = thrownBy(() => verifyOcspResponse(response, server.pem, root.pem));
  expect(error.code).toBe('ERR_OCSP_SIGNER');
});
